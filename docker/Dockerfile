# From the top of the source tree: docker build -f docker/Dockerfile -t ringproxy .
#
# The first stage makes the Debian package and the second installs it, so no library is named here.

FROM debian:12-slim AS build
WORKDIR /src
COPY scripts/lib/packages.sh scripts/lib/
RUN bash -ec 'source scripts/lib/packages.sh; need_packages "${PACKAGING_PACKAGES[@]}"'
COPY . .
RUN scripts/package && mv build/release/ringproxy_*.deb /ringproxy.deb

FROM debian:12-slim
COPY --from=build /ringproxy.deb /tmp/
# The ids are fixed, so that a volume still belongs to the user of the next image.
RUN groupadd --gid 7379 ringproxy \
    && useradd --uid 7379 --gid 7379 --home-dir /var/lib/ringproxy --shell /usr/sbin/nologin ringproxy \
    && apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
        /tmp/ringproxy.deb ca-certificates \
    && rm -rf /tmp/ringproxy.deb /var/lib/apt/lists/*

USER 7379:7379
VOLUME /var/lib/ringproxy
# Redis clients, admin, Memcached clients.
EXPOSE 7379 7380 11311
# This asks through the control socket, so it needs no listener, password or certificate.
HEALTHCHECK --interval=5s --timeout=5s --start-period=10s CMD ["ringproxy", "status"]
ENTRYPOINT ["ringproxy"]
