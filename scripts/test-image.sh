#!/usr/bin/env bash
# Builds the image and runs it as users do: with no network, as its own user and as another id.
#
# With a Docker engine it uses that. Without one it needs root, buildah and debootstrap, and makes
# the base image itself from DEBIAN_MIRROR. Arguments go to the build, such as -v for a CA bundle.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
data=$work/data
install -d -m 777 "$data"
chmod 755 "$work"

if docker info >/dev/null 2>&1; then
    trap 'rm -rf "$work"' EXIT
    docker build -t eitfx "$@" .
    entry_point=$(docker inspect -f '{{.Config.Entrypoint}}' eitfx)
    # run USER PROGRAM ARGUMENTS...; an empty USER is the image's own.
    run() { docker run --rm --network none ${1:+--user "$1"} -v "$data:/data" --entrypoint "$2" eitfx "${@:3}"; }
else
    export STORAGE_DRIVER=vfs BUILDAH_ISOLATION=chroot
    if ! buildah inspect --type image debian:trixie-slim >/dev/null 2>&1; then
        debootstrap --variant=minbase trixie "$work/base" ${DEBIAN_MIRROR:+"$DEBIAN_MIRROR"}
        base=$(buildah from scratch)
        buildah add "$base" "$work/base" /
        buildah config --env PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$base"
        buildah commit --rm "$base" debian:trixie-slim
    fi
    buildah bud --pull-never -t eitfx "$@" .
    entry_point=$(buildah inspect --type image -f '{{.OCIv1.Config.Entrypoint}}' eitfx)
    container=$(buildah from --pull-never eitfx)
    trap 'buildah rm "$container" >/dev/null; rm -rf "$work"' EXIT
    # A network namespace with loopback alone is what Docker's --network none gives.
    run() {
        unshare --net sh -c 'ip link set lo up && exec "$@"' sh \
            buildah run ${1:+--user "$1"} -v "$data:/data" "$container" -- "${@:2}"
    }
fi

set -x
test "$entry_point" = "[eitfx]"
test "$(run '' id -u)" != 0
# Without a compiler the demo can run only if its forms and the kernel are compiled already.
run '' env CC=false eitfx demo -o demo 2>&1 | tee "$work/log"
if grep WARNING "$work/log"; then exit 1; fi
cp "$data/demo/study.toml" "$data"
run 4321:4321 eitfx reconstruct study.toml -o out --set electrodes.count=12 --set sampling.nodes=1024
run 4321:4321 mpiexec -n 2 python /opt/eitfx/demos/demo_experiment2.py
for folder in demo out results/demo_experiment2; do
    test -s "$data/$folder/mean.png"
    grep -q '"trusted": true' "$data/$folder/summary.json"
    grep -q '"kind": "batched"' "$data/$folder/summary.json"
done
grep -q '"processes": 2' "$data/results/demo_experiment2/summary.json"
set +x
echo "The image works."
