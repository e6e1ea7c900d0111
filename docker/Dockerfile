# JupyterLab with fxacoustics and its demos. Each step is a script, which the tests run.
FROM dolfinx/lab:v0.11.0

COPY scripts/check-system.sh /opt/fxacoustics/scripts/
RUN sh /opt/fxacoustics/scripts/check-system.sh --install && rm -rf /var/lib/apt/lists/*

COPY . /opt/fxacoustics
RUN PIP_NO_CACHE_DIR=1 bash /opt/fxacoustics/docker/install.sh

# Inside the container Jupyter must listen on every address. compose.yaml publishes it on localhost.
ENV FXACOUSTICS_LAB_IP=0.0.0.0
WORKDIR /work
EXPOSE 8888
ENTRYPOINT ["bash", "/opt/fxacoustics/docker/start.sh"]
