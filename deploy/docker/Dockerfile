# NOT RUN: this file has never been built by a Docker engine.
# From the repository's root: docker build -f deploy/docker/Dockerfile -t beamslot .
FROM python:3.11-slim
WORKDIR /source
# By name, so that no key lying in the checkout gets into the image.
COPY pyproject.toml README.md LICENSE ./
COPY beamslot beamslot
COPY node_agent node_agent
COPY phy_model phy_model
COPY pnc pnc
RUN pip install --no-cache-dir .
ENV OPENBLAS_NUM_THREADS=1
WORKDIR /work
ENTRYPOINT ["beamslot"]
