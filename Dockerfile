# docker build -t microfem .
# docker run --rm --user "$(id -u)" -v "$PWD":/data microfem run case.toml
# The DOLFINx wheel is for x86-64 alone. On Arm, as on a recent Mac, the image is emulated.
FROM --platform=linux/amd64 debian:13-slim

# The compiler stays, since a form that is not in the cache is compiled when it is needed.
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
        ca-certificates gcc libc6-dev python3-dev python3-venv tini \
        libgl1 libglu1-mesa libgomp1 libosmesa6 libxcursor1 libxft2 libxinerama1 libxrender1 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 1000 --create-home microfem \
    && install -d -o microfem /data \
    && python3 -m venv /opt/venv
ENV PATH=/opt/venv/bin:$PATH LANG=C.UTF-8 OMP_NUM_THREADS=1

COPY . /opt/microfem
RUN pip install --no-cache-dir --constraint /opt/microfem/constraints.txt /opt/microfem \
    && sh /opt/microfem/docker/warm.sh /opt/forms \
    && rm -rf /opt/microfem/build /opt/microfem/microfem /opt/microfem/*.egg-info \
    && chmod -R a+rX /opt/microfem

ENV MICROFEM_FORMS=/opt/forms \
    PYVISTA_OFF_SCREEN=true \
    VTK_DEFAULT_OPENGL_WINDOW=vtkOSOpenGLRenderWindow
USER 1000
WORKDIR /data
ENTRYPOINT ["tini", "--", "sh", "/opt/microfem/docker/entrypoint.sh"]
CMD ["--help"]
