# "wedgetail serve", with Mininet and Open vSwitch for its shadows. The context is the repository.
ARG NODE_IMAGE=node:22-bookworm-slim

FROM ${NODE_IMAGE} AS build
WORKDIR /opt/wedgetail
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts
COPY tsconfig.json ./
COPY scripts scripts
COPY src src
RUN npm run build && npm prune --omit=dev --ignore-scripts

FROM ${NODE_IMAGE}
COPY docker /opt/wedgetail/docker
RUN set -e; \
    apt-get update; \
    DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
      ca-certificates $(tr -d '\r' < /opt/wedgetail/docker/packages.txt); \
    rm -rf /var/lib/apt/lists/*
COPY --from=build /opt/wedgetail/package.json /opt/wedgetail/
COPY --from=build /opt/wedgetail/node_modules /opt/wedgetail/node_modules
COPY --from=build /opt/wedgetail/dist /opt/wedgetail/dist
COPY mininet-scripts /opt/wedgetail/mininet-scripts

WORKDIR /var/lib/wedgetail
ENTRYPOINT ["node", "/opt/wedgetail/dist/cli/main.js"]
CMD ["--help"]
