/** Every action of the model that Open vSwitch has, and matches whose encoding has a choice. */
export const EVERY_FEATURE = `
actions=1,IN_PORT,NORMAL,FLOOD,ALL,LOCAL,CONTROLLER:128,output:NXM_NX_REG1[0..15],group:1
actions=output(port=1,max_len=100),set_queue:3,pop_queue,note:01.02.03.04.05.06,ct_clear,exit
actions=controller(reason=no_match,max_len=5,id=3),controller(max_len=9,id=2,reason=no_match,userdata=01.02.03,pause,meter_id=1)
actions=resubmit:2,resubmit(,3),resubmit(LOCAL,4),clone(clone(output:1),set_field:1->reg0)
actions=load:5->NXM_NX_REG0[3..9],set_field:0x100/0x300->reg1,load:1->NXM_NX_XXREG0[100..127]
actions=set_field:0x1000000000000000000000001->xxreg1,set_field:7->xreg1,set_field:3->metadata
actions=move:NXM_OF_ETH_SRC[]->NXM_OF_ETH_DST[],push:NXM_NX_REG0[1..5],pop:OXM_OF_METADATA[1..5]
actions=load:0->NXM_OF_IN_PORT[],set_field:5->tun_id,set_field:192.0.2.1->tun_dst
actions=set_field:0x5->tun_metadata0,load:3->NXM_NX_TUN_METADATA0[16..30]
actions=move:NXM_NX_TUN_METADATA0[0..15]->NXM_NX_REG0[0..15],load:5->NXM_OF_VLAN_TCI[0..11]
actions=check_pkt_larger(1500)->NXM_NX_REG9[1],set_field:0x1005->vlan_tci
actions=bundle(eth_src,1,hrw,ofport,members:1,2),bundle_load(nw_dst,0,active_backup,ofport,NXM_NX_REG0[0..15],members:2)
actions=multipath(symmetric_l4,50,iter_hash,4,3,NXM_NX_REG0[0..3])
actions=learn(table=9,priority=5,cookie=0x7,idle_timeout=1,hard_timeout=2,fin_idle_timeout=3,send_flow_rem,NXM_OF_VLAN_TCI[0..11],NXM_OF_ETH_DST[]=NXM_OF_ETH_SRC[],reg1=5,load:7->NXM_NX_REG0[0..3],output:NXM_OF_IN_PORT[])
actions=learn(table=9,delete_learned,limit=10,result_dst=NXM_NX_REG0[3],NXM_NX_REG2[])
actions=conjunction(7,1/2),conjunction(8,3/3)
actions=meter:1,output:1,clear_actions,write_actions(output:2),write_metadata:0x1/0xf,goto_table:9
ip actions=ct(commit,force,zone=NXM_NX_REG0[0..15],nat(src=192.0.2.1-192.0.2.9:10-20,random),exec(load:1->NXM_NX_CT_MARK[0],set_field:0x2->ct_label))
tcp6 actions=ct(commit,table=9,zone=7,alg=ftp,nat(dst=[2001:db8::1]:80,persistent)),ct(nat)
ip,ct_state=+trk+new actions=resubmit(,9,ct)
ip actions=dec_ttl,dec_ttl(1,2),mod_nw_ttl:9,mod_nw_src:192.0.2.1,set_field:2->nw_ecn,set_field:9->ip_dscp
ip actions=push_mpls:0x8847,set_field:5->mpls_label,set_field:1->mpls_tc,set_mpls_ttl(4),dec_mpls_ttl
mpls,mpls_label=5,mpls_tc=1,mpls_bos=1 actions=pop_mpls:0x0800
tcp,tp_dst=0x100/0xff00,tcp_flags=+syn-ack actions=mod_tp_src:1,fin_timeout(idle_timeout=1,hard_timeout=2)
udp6,tp_src=53,ipv6_src=2001:db8::/32,ipv6_label=5 actions=mod_tp_dst:2
sctp,tp_dst=9,nw_tos=8,nw_ecn=1,nw_ttl=3,nw_frag=not_later actions=mod_tp_dst:2
icmp,icmp_type=8,icmp_code=0 actions=set_field:0->icmp_type
icmp6,icmp_type=135,icmp_code=0,nd_target=2001:db8::1,nd_sll=02:00:00:00:00:01 actions=set_field:136->icmpv6_type
arp,arp_op=1,arp_spa=192.0.2.0/24,arp_tha=02:00:00:00:00:01 actions=set_field:2->arp_op
dl_vlan=5,dl_vlan_pcp=3 actions=set_field:4102->vlan_vid,set_field:1->vlan_pcp,pop_vlan
vlan_tci=0x1000/0x1000 actions=push_vlan:0x88a8,pop_vlan,pop_vlan
vlan_tci=0/0x1fff actions=push_vlan:0x8100,set_field:4097->vlan_vid
in_port=LOCAL,dl_dst=01:00:00:00:00:00/01:00:00:00:00:00,metadata=1/1,pkt_mark=2,conj_id=7 actions=drop
reg0=1,reg1=2/3,xxreg1=0x5/0xf,reg15=9,actset_output=2 actions=drop
tun_id=5,tun_src=192.0.2.1,tun_gbp_id=3,tun_flags=+oam,tun_metadata0=0x10/0xf0 actions=drop
tun_metadata0=0x1234 actions=drop
tcp,ct_state=+trk+est,ct_zone=1,ct_mark=1/1,ct_label=2/2,ct_nw_src=192.0.2.1,ct_nw_proto=6,ct_tp_dst=80 actions=drop
table=3,cookie=0xfedcba9876543210,idle_timeout=500,hard_timeout=600,send_flow_rem actions=drop
`
  .trim()
  .split('\n')
  .map((line, index) => `priority=${index + 1},${line}`);
