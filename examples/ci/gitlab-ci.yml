# A job for .gitlab-ci.yml. See docs/manual/guides/ci.md.
wedgetail:
  image: node:22
  services: [docker:dind]
  variables:
    NETWORK: campus/network.yaml
    # The tarball that "npm pack" makes in a clone of WedgeTail. A git URL will do as well.
    WEDGETAIL_PACKAGE: ./wedgetail-0.1.0.tgz
    DOCKER_HOST: tcp://docker:2375
    DOCKER_TLS_CERTDIR: ''
  before_script:
    - npm install --prefix /opt/wedgetail "$WEDGETAIL_PACKAGE"
    - export PATH="/opt/wedgetail/node_modules/.bin:$PATH"
  script:
    - wedgetail audit "$NETWORK" --runtime docker --report audit.xml --report audit.html
  artifacts:
    when: always
    expose_as: WedgeTail report
    paths: [audit.html]
    reports:
      junit: audit.xml
