# docker compose -f docker/compose.yaml up --build
name: fxacoustics
services:
  lab:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    init: true
    shm_size: 1gb # MPI's shared memory outgrows Docker's 64 MB
    ports:
      - "127.0.0.1:8888:8888"
    volumes:
      - "${FXACOUSTICS_WORK:-./work}:/work"
    environment:
      JUPYTER_TOKEN: "${JUPYTER_TOKEN:-}" # if empty, Jupyter makes one and prints it
