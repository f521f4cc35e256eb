# A job for .gitlab-ci.yml. See docs/manual/guides/ci.md.
wedgetail:
  image: node:22
  services: [docker:dind]
  variables:
    NETWORK: campus/network.yaml
    # Replace this with the git URL and commit of your copy of WedgeTail, or the path of its tarball.
    WEDGETAIL_PACKAGE: git+https://git.example.org/wedgetail.git#COMMIT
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
