ARG BASE=python:3.13.9-slim-bookworm

FROM ${BASE} AS build
WORKDIR /source
COPY requirements.txt ./
RUN python3 -m venv /opt/nix-resolver \
    && /opt/nix-resolver/bin/pip install --no-cache-dir --only-binary :all: --requirement requirements.txt
COPY pyproject.toml README.md LICENSE ./
COPY resolvers resolvers
COPY app app
RUN /opt/nix-resolver/bin/pip install --no-cache-dir --no-deps . \
    && /opt/nix-resolver/bin/pip uninstall --yes pip \
    && python3 -m compileall -q -f --invalidation-mode unchecked-hash /opt/nix-resolver/lib

FROM ${BASE}
LABEL cyanprint.dev=true
COPY --from=build /opt/nix-resolver /opt/nix-resolver
ENV PATH=/opt/nix-resolver/bin:$PATH NIX_RESOLVER_HOST=0.0.0.0 NIX_RESOLVER_PORT=5553
# The base has no bytecode, and a read-only root could keep none. This compiles what we load of it.
RUN PYTHONDONTWRITEBYTECODE='' python3 -c "import nix_resolver.main, nix_resolver.service.api, nix_resolver.service.connection, nix_resolver.service.start, ctypes, difflib, uvicorn.loops.auto, uvicorn.supervisors"
USER 65532:65532
EXPOSE 5553
HEALTHCHECK --interval=30s --timeout=3s --start-period=5s \
    CMD ["python3", "-c", "import http.client as h, os; c = h.HTTPConnection('127.0.0.1', int(os.environ['NIX_RESOLVER_PORT'])); c.request('GET', '/'); assert c.getresponse().status == 200"]
ENTRYPOINT ["nix-resolver"]
CMD ["serve"]
