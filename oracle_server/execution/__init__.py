"""Where a query runs: on a thread, in a worker process or on a Dask cluster.

A query passes from `dispatcher`, which queues it, to an `executor`. The executor for processes is
the `pool`, each of whose members runs `worker`. `offloaded` puts all this behind the `Oracle`
interface for Python programs, and the `reaper` ends the processes however their parent ends.
"""
