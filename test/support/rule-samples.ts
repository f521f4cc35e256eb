/** Rules in every spelling that `ovs-ofctl` reads, each with the form in which we print it. */
export const RULE_SAMPLES: readonly (readonly [written: string, printed?: string])[] = [
  ['priority=0 actions=CONTROLLER:128'],
  ['priority=24,ip,nw_dst=192.0.2.0/24 actions=output:2'],
  ['actions=', 'actions=drop'],
  ['tp_dst=22,nw_dst=192.0.2.7/32,tcp,action=1', 'tcp,nw_dst=192.0.2.7,tp_dst=22 actions=output:1'],
  [
    'priority=010,ip,ip_src=010.1.1.1/255.0.255.0 actions=010',
    'priority=8,ip,nw_src=10.0.1.0/255.0.255.0 actions=output:10',
  ],
  [
    'cookie=0x5, table=3, idle_timeout=4, hard_timeout=5, send_flow_rem check_overlap priority=7 actions=drop',
  ],
  [
    'dl_type=0x800,nw_proto=17,udp_dst=0x100/0xff00 actions=normal',
    'udp,tp_dst=0x100/0xff00 actions=NORMAL',
  ],
  [
    'arp,nw_src=192.0.2.1,nw_proto=2 actions=in_port',
    'arp,arp_spa=192.0.2.1,arp_op=2 actions=IN_PORT',
  ],
  [
    'rarp,arp_sha=2:0:0:0:0:a actions=output:in_port',
    'rarp,arp_sha=02:00:00:00:00:0a actions=IN_PORT',
  ],
  ['icmp,tp_src=8,tp_dst=0 actions=flood', 'icmp,icmp_type=8,icmp_code=0 actions=FLOOD'],
  [
    'icmp6,icmpv6_type=135,nd_target=2001:DB8:0:0:1:0:0:1 actions=ALL',
    'icmp6,icmp_type=135,nd_target=2001:db8::1:0:0:1 actions=ALL',
  ],
  ['icmp6,icmp_type=136,nd_tll=02:00:00:00:00:01 actions=LOCAL'],
  ['sctp6,ipv6_src=::ffff:192.0.2.1,ipv6_dst=2001:db8::/32,ipv6_label=0x5,tp_src=9 actions=drop'],
  ['ipv6,ipv6_src=::,ipv6_dst=::1/::ffff actions=drop'],
  [
    'in_port=65534,dl_dst=*,eth_src=01:00:00:00:00:00/01:00:00:00:00:00 actions=controller',
    'in_port=LOCAL,dl_src=01:00:00:00:00:00/01:00:00:00:00:00 actions=CONTROLLER:65535',
  ],
  [
    'dl_vlan=0xffff actions=mod_vlan_vid:5,mod_vlan_pcp:3',
    'vlan_tci=0x0000 actions=mod_vlan_vid:5,mod_vlan_pcp:3',
  ],
  ['vlan_vid=0x1005 actions=strip_vlan', 'dl_vlan=5 actions=strip_vlan'],
  ['vlan_vid=0x1000/0x1000 actions=pop_vlan', 'vlan_tci=0x1000/0x1000 actions=pop_vlan'],
  [
    'vlan_pcp=3 actions=set_vlan_vid:7,set_vlan_pcp:1',
    'dl_vlan_pcp=3 actions=set_vlan_vid:7,set_vlan_pcp:1',
  ],
  ['dl_vlan=9,dl_vlan_pcp=2 actions=push_vlan:0x88a8,set_field:4101->vlan_vid'],
  [
    'ip,ip_dscp=5,ip_ecn=1,nw_ttl=3,ip_frag=not_later actions=dec_ttl()',
    'ip,nw_tos=20,nw_ecn=1,nw_ttl=3,nw_frag=not_later actions=dec_ttl',
  ],
  ['ip,nw_frag=no actions=dec_ttl(1,2),mod_nw_ttl:3,mod_nw_tos:16,mod_nw_ecn:1'],
  ['ip,nw_frag=first actions=mod_nw_src:192.0.2.1,set_field:192.0.2.2->ip_dst'],
  [
    'tcp,tcp_flags=+syn-ack actions=mod_tp_src:1,set_field:2->tp_dst',
    'tcp,tcp_flags=+syn-ack actions=mod_tp_src:1,set_field:2->tcp_dst',
  ],
  [
    'tcp,tcp_flags=0x12 actions=fin_timeout(idle_timeout=3)',
    'tcp,tcp_flags=syn|ack actions=fin_timeout(idle_timeout=3)',
  ],
  ['icmp actions=set_field:3->icmp_type,mod_dl_dst:02:00:00:00:00:01'],
  [
    'mplsm,mpls_label=5,mpls_tc=1,mpls_bos=1 actions=set_mpls_label:6,set_mpls_ttl(4),dec_mpls_ttl,pop_mpls:0x0800',
  ],
  ['dl_type=0x88cc actions=push_mpls:0x8847,set_queue:1,pop_queue,exit'],
  ['xreg0=0x100000002,xxreg1=5/0xf actions=drop', 'reg0=0x1,reg1=0x2,reg7=0x5/0xf actions=drop'],
  [
    'pkt_mark=0x1,tun_id=0x5,tun_src=192.0.2.1,tun_flags=+oam,tun_metadata3=0x5/0xff,metadata=0/0x1 actions=set_tunnel:0x5',
  ],
  ['actions=load:0x1->NXM_NX_REG0[3],load:0->NXM_OF_IN_PORT[],set_field:0x10/0xf0->reg1'],
  [
    'actions=move:reg0[0..15]->in_port,push:xreg1,pop:metadata[]',
    'actions=move:NXM_NX_REG0[0..15]->NXM_OF_IN_PORT[],push:OXM_OF_PKT_REG1[],pop:OXM_OF_METADATA[]',
  ],
  ['actions=output:NXM_NX_REG0[0..3],output(port=1,max_len=100),enqueue:1:2,group:7'],
  ['actions=controller(reason=no_match,max_len=5,id=3,userdata=00.01,pause,meter_id=4)'],
  ['actions=controller(max_len=9),note:0a0b', 'actions=CONTROLLER:9,note:0a.0b'],
  [
    'actions=resubmit:3,resubmit(in_port,2),resubmit(1,2),clone(ct_clear,1)',
    'actions=resubmit:3,resubmit(,2),resubmit(1,2),clone(ct_clear,output:1)',
  ],
  ['ct_state=+est+trk,ct_zone=5,ct_mark=0x1,ct_label=0x2/0x2,ip actions=resubmit(,3,ct)'],
  [
    'ct_state=new|trk,tcp actions=ct(commit,force,table=4,zone=NXM_NX_REG0[0..15],nat(src=192.0.2.1-192.0.2.5:5-8,random),exec(set_field:0x1->ct_mark),alg=ftp)',
  ],
  [
    'tcp6 actions=ct(commit,zone=3,nat(dst=[2001:db8::1]-[2001:db8::2]:80)),ct(commit,nat(src=2001:db8::1,persistent)),ct(table=1,nat)',
  ],
  [
    'udp actions=learn(table=2,idle_timeout=5,priority=9,delete_learned,cookie=0x1,limit=5,result_dst=NXM_NX_REG0[1],eth_type=0x800,nw_proto=17,NXM_OF_UDP_SRC[]=NXM_OF_UDP_DST[],NXM_OF_VLAN_TCI[0..11],NXM_NX_REG1[0..3]=0x2,eth_dst=02:00:00:00:00:01,load:0x5->NXM_NX_REG0[0..3],output:NXM_OF_IN_PORT[])',
  ],
  [
    'actions=bundle(eth_src,0,hrw,ofport,slaves:4,8)',
    'actions=bundle(eth_src,0,hrw,ofport,members:4,8)',
  ],
  [
    'actions=bundle_load(symmetric_l3l4+udp,1,active_backup,ofport,NXM_NX_REG0[],members:4),multipath(nw_src,50,modulo_n,2,0,NXM_NX_REG1[0..3])',
  ],
  ['conj_id=5 actions=check_pkt_larger(1500)->NXM_NX_REG0[0]'],
  [
    'ip actions=conjunction(1, 1/2),conjunction(2,2/3)',
    'ip actions=conjunction(1,1/2),conjunction(2,2/3)',
  ],
  [
    'actions=meter:1,output:1,clear_actions,write_actions(group:2),write_metadata:0x1/0xf,goto_table:9',
  ],
  ['packet_type=(1,0x800),nw_src=192.0.2.1 actions=encap(ethernet)'],
  [
    'actions=sample(probability=1,collector_set_id=2,obs_domain_id=3,obs_point_id=4),delete_field:tun_metadata0',
  ],
  ['icmp6,icmp_type=136,icmp_code=0 actions=set_field:2->nd_options_type'],
];

export const GROUP_SAMPLES: readonly (readonly [written: string, printed?: string])[] = [
  ['group_id=1,type=all'],
  [
    'group_id=2,type=all,bucket=output:1,bucket=mod_dl_src:02:00:00:00:00:01,2',
    'group_id=2,type=all,bucket=actions=output:1,bucket=actions=mod_dl_src:02:00:00:00:00:01,output:2',
  ],
  [
    'group_id=3,type=select,bucket=bucket_id:0,weight:5,actions=output:1,bucket=bucket_id:1,actions=drop',
    'group_id=3,type=select,bucket=weight:5,actions=output:1,bucket=actions=drop',
  ],
  [
    'group_id=4,type=fast_failover,bucket=watch_port=1,output:1,bucket=watch_group:3,group:3',
    'group_id=4,type=ff,bucket=watch_port:1,actions=output:1,bucket=watch_group:3,actions=group:3',
  ],
  [
    'group_id=5,type=select,selection_method=hash,selection_method_param=7,fields(ip_src=255.255.0.0,tcp_dst),bucket=actions=output:1',
  ],
];
