# The DOLFINx wheel exists for no other platform. On an ARM machine, Docker emulates this one.
FROM --platform=linux/amd64 debian:trixie-slim

# gcc stays in the image: a new electrode count needs new forms, and a new processor a new kernel.
COPY scripts/system-packages.txt /tmp/
RUN apt-get update \
    && xargs apt-get install -y --no-install-recommends python3-venv python3-dev </tmp/system-packages.txt \
    && rm -rf /var/lib/apt/lists/* /tmp/system-packages.txt

# Any user id has to work, so nothing may depend on a home folder. The ranks of one container
# need no transport but shared memory, and UCX fails on some hosts if it looks for others.
ENV PATH=/opt/venv/bin:$PATH \
    HOME=/tmp \
    EITFX_CACHE=/var/cache/eitfx \
    UCX_TLS=self,sm,tcp

COPY pyproject.toml README.md LICENSE /tmp/source/
COPY eitfx /tmp/source/eitfx
RUN python3 -m venv /opt/venv && pip install --no-cache-dir /tmp/source && rm -r /tmp/source
COPY demos /opt/eitfx/demos
COPY meshes /opt/eitfx/meshes

# Compile the forms of the bundled studies, and the kernel.
RUN for study in /opt/venv/lib/python3*/site-packages/eitfx/studies/*.toml; do \
        eitfx simulate "$study" -o /tmp/voltages.csv || exit 1; \
    done \
    && chmod -R a+rwX /var/cache/eitfx \
    && find /tmp -mindepth 1 -delete \
    && useradd --uid 1000 --no-create-home eitfx \
    && install -d -m 777 /data

USER 1000
WORKDIR /data
ENTRYPOINT ["eitfx"]
CMD ["--help"]
