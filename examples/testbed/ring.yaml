# Four switches in a ring, with a host on each. It has no rules: router.py makes them.
version: 1
switches: { s1: {}, s2: {}, s3: {}, s4: {} }
links:
  - ['s1:3', 's2:2']
  - ['s2:3', 's3:2']
  - ['s3:3', 's4:2']
  - ['s4:3', 's1:2']
hosts:
  h1: { port: 's1:1', ip: 192.0.2.1/24 }
  h2: { port: 's2:1', ip: 192.0.2.2/24 }
  h3: { port: 's3:1', ip: 192.0.2.3/24 }
  h4: { port: 's4:1', ip: 192.0.2.4/24 }
