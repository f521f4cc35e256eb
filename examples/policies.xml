<?xml version="1.0" encoding="UTF-8"?>
<!-- For "wedgetail serve". docs/reference/policies.md describes each element. -->
<policies version="1">
  <!-- Tell someone of every finding, and again each hour while it recurs. -->
  <policy id="tell">
    <subject type="controller"/>
    <action type="Alarm"/>
    <validity>3600000</validity>
  </policy>

  <!-- Take a switch out of use once two scans have caught it, until it passes three tests. -->
  <policy id="quarantine">
    <subject type="controller"/>
    <condition kind="forwarding" action="drop misroute replay generate" confidence="0.99" count="2"/>
    <action type="Isolate"/>
    <action type="Test_Again" every="60000" passes="3"/>
    <validity>86400000</validity>
  </policy>

  <!-- Route round a slow switch for ten minutes, unless the network is short of one already. -->
  <policy id="avoid-slow">
    <subject type="controller"/>
    <condition action="delay"/>
    <action type="Update_forwarding_table"/>
    <exception policy="quarantine"/>
    <validity>600000</validity>
  </policy>

  <!-- Keep forged ARP from the controller. This block stands from the start. -->
  <policy id="no-forged-arp">
    <subject type="controller"/>
    <condition kind="arp-poisoning"/>
    <action type="Block_Messages" messages="forged_arp"/>
    <validity>600000</validity>
  </policy>

  <!-- Give the controller half a minute's rest from a switch that floods it. -->
  <policy id="shed-floods">
    <subject type="controller"/>
    <condition kind="packet-in-flood forged-packet-in"/>
    <action type="Block_Messages" messages="packet_in"/>
    <validity>30000</validity>
  </policy>
</policies>
