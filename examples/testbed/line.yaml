# Two switches with no loop, which suits any learning switch, such as ovs-testcontroller.
version: 1
switches: { s1: {}, s2: {} }
links:
  - ['s1:3', 's2:3']
hosts:
  h1: { port: 's1:1', ip: [192.0.2.1/24, '2001:db8::1/64'] }
  h2: { port: 's2:1', ip: [192.0.2.2/24, '2001:db8::2/64'] }
  h3: { port: 's1:2', ip: 192.0.2.3/24 }
