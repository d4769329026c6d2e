FROM python:3.13-slim AS build
WORKDIR /source
# cffi has no wheel for 32-bit ARM. The compiler stays behind in this stage.
# hadolint ignore=DL3008
RUN if [ "$(getconf LONG_BIT)" = 32 ]; then \
        apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev libffi-dev \
        && rm -rf /var/lib/apt/lists/*; \
    fi
COPY pyproject.toml README.md ./
COPY gateway gateway
RUN python -m venv /opt/rfid-gateway \
    && /opt/rfid-gateway/bin/pip install --no-cache-dir --prefer-binary '.[secure,web]' \
    && mkdir -p /empty/state

FROM python:3.13-slim
COPY --from=build /opt/rfid-gateway /opt/rfid-gateway
COPY --from=build --chown=10001:10001 /empty /var/lib/rfid-gateway
ENV PATH="/opt/rfid-gateway/bin:$PATH" \
    GLIBC_TUNABLES=glibc.malloc.tcache_count=0 \
    SQLITE_TMPDIR=/var/lib/rfid-gateway \
    STATE_DIRECTORY=/var/lib/rfid-gateway/state \
    RFID_GATEWAY_GATEWAY__HEALTH_FILE=/dev/shm/rfid-gateway-healthy
USER 10001:10001
VOLUME /var/lib/rfid-gateway
# The service touches this file every 2 s while its loops run and it has the broker.
HEALTHCHECK --interval=30s --start-period=10s \
    CMD ["sh", "-c", "find \"$RFID_GATEWAY_GATEWAY__HEALTH_FILE\" -mmin -0.25 | grep -q ."]
ENTRYPOINT ["rfid-gateway"]
CMD ["run", "--config", "/etc/rfid-gateway/config.toml"]
