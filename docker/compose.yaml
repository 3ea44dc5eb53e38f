# From the folder that holds your cases:
#   export MICROFEM_USER="$(id -u):$(id -g)"
#   docker compose -f CHECKOUT/docker/compose.yaml run --rm microfem run case.toml
name: microfem
services:
  microfem:
    build: ..
    image: microfem
    platform: linux/amd64
    user: ${MICROFEM_USER:-1000}
    volumes:
      - type: bind
        source: ${PWD}
        target: /data
    # MPI's ranks meet in shared memory, of which Docker gives only 64 MB by default.
    shm_size: 2gb
