# From the repository's root: docker build -f deploy/Dockerfile -t skerry .
FROM python:3.11-slim-bookworm AS build
COPY . /source
RUN python -m venv /opt/skerry && /opt/skerry/bin/pip install --no-cache-dir --only-binary :all: /source

FROM python:3.11-slim-bookworm
COPY --from=build /opt/skerry /opt/skerry
RUN useradd --system --uid 10001 --user-group --groups dialout skerry \
    && install -d -o skerry -g skerry /var/lib/skerry
ENV PATH=/opt/skerry/bin:$PATH OPENBLAS_NUM_THREADS=1 MALLOC_ARENA_MAX=2
USER skerry
VOLUME /var/lib/skerry
ENTRYPOINT ["skerry"]
CMD ["run", "/etc/skerry/site.yaml", "--set", "gateway.state_dir=/var/lib/skerry"]
