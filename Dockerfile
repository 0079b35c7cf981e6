# One image for the API and the workers. The compiler stays behind in the first stage.
FROM python:3.11-slim-bookworm AS base
ARG CMDSTAN_VERSION=2.37.0
ENV PATH=/opt/venv/bin:$PATH \
    CMDSTAN=/opt/cmdstan-$CMDSTAN_VERSION \
    SPARSEFIT_CACHE_DIR=/opt/sparsefit-programs

FROM base AS build
ARG CMDSTAN_VERSION=2.37.0
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends g++ make \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /source
# CmdStan takes minutes to build, so it comes before the source, whose changes then leave this layer cached.
COPY constraints.txt ./
RUN python -m venv /opt/venv \
    && pip install --no-cache-dir -c constraints.txt cmdstanpy \
    && install_cmdstan --version "$CMDSTAN_VERSION" --dir /opt --cores 2
COPY . .
RUN pip install --no-cache-dir -c constraints.txt ".[readstat,s3]" \
    && python -P -m sparsefit.engines.stan "$SPARSEFIT_CACHE_DIR" \
    && find "$CMDSTAN" \( -name '*.gch' -o -name '*.o' \) -prune -exec rm -rf {} + \
    && chmod -R a+rX /opt

FROM base
# The programs load TBB from CmdStan's folder, so all paths stay as they were in the build.
COPY --from=build /opt /opt
COPY examples/diabetes.csv /usr/share/sparsefit/diabetes.csv
RUN useradd --uid 10001 --create-home sparsefit \
    && install -d -o sparsefit -g sparsefit -m 700 /data
ENV SPARSEFIT_DATA_DIR=/data \
    SPARSEFIT_STAN_RUNTIME=cmdstan \
    NUMBA_CACHE_DIR=/home/sparsefit/numba
USER 10001
WORKDIR /home/sparsefit
# The two fits prove, as this user, that the image can fit.
RUN sparsefit compile \
    && sparsefit fit /usr/share/sparsefit/diabetes.csv --target y --family gaussian --seed 1 --engine gibbs \
    && sparsefit fit /usr/share/sparsefit/diabetes.csv --target y --family gaussian --seed 1 --engine stan
VOLUME /data
EXPOSE 8000
ENTRYPOINT ["sparsefit"]
CMD ["serve", "--host", "0.0.0.0"]
