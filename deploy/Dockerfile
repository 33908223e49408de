# From the project's root: docker build --file deploy/Dockerfile --tag reliefstream .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/reliefstream \
    && /opt/reliefstream/bin/pip install --no-cache-dir --constraint constraints.txt '.[gis]'

FROM python:3.11-slim-bookworm
# The reader of street maps links to the system's XML parser.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libexpat1 \
    && rm -rf /var/lib/apt/lists/*
RUN useradd --uid 10001 --user-group --home-dir /var/lib/relief --shell /usr/sbin/nologin relief \
    && install -d -o relief -g relief /var/lib/relief /var/lib/relief-scrape /var/cache/relief
COPY --from=build /opt/reliefstream /opt/reliefstream
COPY deploy/healthcheck.py /opt/reliefstream/healthcheck.py

# Numba compiles for the processor that it runs on, so its cache is not built into the image.
ENV PATH=/opt/reliefstream/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/var/cache/relief \
    RELIEF_CACHE=/var/lib/relief/roads \
    RELIEF_DATA=/var/lib/relief/data \
    RELIEF_TOKENS=/var/lib/relief/tokens.toml \
    RELIEF_HOST=0.0.0.0 \
    RELIEF_LOG_FORMAT=json

USER 10001:10001
WORKDIR /var/lib/relief
VOLUME /var/lib/relief
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=8s --start-period=5m \
    CMD ["python", "/opt/reliefstream/healthcheck.py"]
ENTRYPOINT ["relief"]
CMD ["serve", "/incident"]
