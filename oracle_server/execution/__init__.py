"""Where a query runs: on a thread, in a worker process or on a Dask cluster.

A query passes from `dispatcher`, which queues it, to an `executor`, which solves it. `pool` is the
executor for worker processes, and `worker` is the code that runs in them. `offloaded` puts all this
behind the `Oracle` interface for Python programs. `reaper` kills the worker processes when their
parent ends, even if the parent was killed.
"""
