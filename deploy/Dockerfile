# From the repository's root: docker build -f deploy/Dockerfile -t succinct-pareto .

FROM python:3.11-slim AS build
WORKDIR /src
COPY pyproject.toml README.md ./
COPY protos protos
COPY oracle_server oracle_server
COPY approximator approximator
RUN python -m venv --without-pip /opt/succinct-pareto \
    && pip --python /opt/succinct-pareto install --no-cache-dir .

FROM python:3.11-slim
COPY --from=build /opt/succinct-pareto /opt/succinct-pareto
# A new volume takes the owner of the folder on which it is mounted.
RUN install -d -o 10001 -g 10001 /authority /results /secrets
# With this address the server needs TLS, and also a token or client certificates; or --insecure.
ENV ORACLE_SERVER_LISTEN=0.0.0.0:50051
ENV ORACLE_SERVER_LOG_FORMAT=json
ENV NUMBA_CACHE_DIR=/tmp/numba
ENV PATH=/opt/succinct-pareto/bin:$PATH
USER 10001:10001
EXPOSE 50051
ENTRYPOINT ["oracle-server"]
