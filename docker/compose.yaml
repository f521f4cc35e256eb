# The service with MySQL. docs/manual/serve.md lists the variables.
services:
  wedgetail:
    build:
      context: ..
      dockerfile: docker/service.Dockerfile
    command:
      - serve
      - --http=0.0.0.0:8080
      - --listen=0.0.0.0:6653
      - --controller=${CONTROLLER:?such as tcp:host.docker.internal:6654}
      - --policies=/etc/wedgetail/policies.xml
      - --runtime=native
      # - --enforce
    environment:
      # MySQL makes its own certificate, and takes a first login only over TLS.
      WEDGETAIL_DB: mysql://wedgetail:${MYSQL_PASSWORD:?letters and digits}@mysql/wedgetail?sslMode=required
      WEDGETAIL_TOKEN: ${WEDGETAIL_TOKEN:?at least 16 characters}
      WEDGETAIL_WEBHOOK: ${WEDGETAIL_WEBHOOK:-}
    ports:
      - 127.0.0.1:8080:8080
      - ${SWITCHES_ON:-127.0.0.1}:6653:6653
    volumes:
      # A folder, so that a file that an editor replaces is seen.
      - ${POLICIES_DIR:-../examples}:/etc/wedgetail:ro
      - journal:/var/lib/wedgetail
    networks: [default, database]
    extra_hosts:
      - host.docker.internal:host-gateway
    # Each shadow gets namespaces of its own inside the container, which needs no Docker socket.
    cap_add: [NET_ADMIN, SYS_ADMIN]
    devices: [/dev/net/tun]
    security_opt: ['apparmor=unconfined']
    init: true
    restart: unless-stopped
    stop_grace_period: 20s
    depends_on:
      mysql:
        condition: service_healthy
    healthcheck:
      test:
        - CMD
        - node
        - -e
        - fetch('http://127.0.0.1:8080/healthz').then((answer) => process.exit(answer.ok ? 0:1))
      interval: 10s
      start_period: 30s

  mysql:
    image: mysql:8.4
    environment:
      MYSQL_DATABASE: wedgetail
      MYSQL_USER: wedgetail
      MYSQL_PASSWORD: ${MYSQL_PASSWORD:?letters and digits}
      MYSQL_RANDOM_ROOT_PASSWORD: 'yes'
    volumes:
      - mysql:/var/lib/mysql
    networks: [database]
    restart: unless-stopped
    healthcheck:
      # Over TCP, which the server that only sets the database up does not answer.
      test: [CMD, mysqladmin, ping, --host=127.0.0.1, --silent]
      interval: 5s
      retries: 30

networks:
  database:
    internal: true

volumes:
  journal:
  mysql:
