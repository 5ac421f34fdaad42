# A service whose ends run the project's own module, over a core of published models.
#
#     rfd-deploy plan inventory/mixed.yaml --yang-path YANG_FOLDER
#
# Without --yang-path the plan is the same, and says that the core's configs are unvalidated.
#
# A 5G link holds one sub-flow of a 10G service. Only two links cross the middle, so one sub-flow
# splits at a DetNet node, takes both, and merges at the other.
#
#        +------- ham ====== ber -------+        ham  openconfig
#        |         |          |         |        ber  junos
#       ams ----- dus        dre ----- waw       dus, dre  ietf-detnet
#        |         |          |         |        fra  junos
#        +------- fra ====== pra -------+        pra  openconfig-legacy

nodes:
  ams: {latitude: 52.37, longitude: 4.90}
  waw: {latitude: 52.23, longitude: 21.01}
  dus: {platform: ietf-detnet, latitude: 51.23, longitude: 6.78}
  dre: {platform: ietf-detnet, latitude: 51.05, longitude: 13.74}
  ham: {platform: openconfig, labels: 50000-59999, latitude: 53.55, longitude: 9.99}
  pra: {platform: openconfig-legacy, labels: 5000-5999, latitude: 50.08, longitude: 14.44}
  ber: {platform: junos, latitude: 52.52, longitude: 13.40}
  fra: {platform: junos, latitude: 50.11, longitude: 8.68}

# OpenConfig and Junos nodes send to an address, so the far end of each of their links needs one.
links:
  - {a: ams, b: ham, capacity: 5G, length_km: 460, a_port: eth1, b_port: Ethernet1,
     a_address: 198.51.100.0, b_address: 198.51.100.1}
  - {a: ams, b: dus, capacity: 5G, length_km: 230, a_port: eth2, b_port: eth1}
  - {a: ams, b: fra, capacity: 5G, length_km: 440, a_port: eth3, b_port: et-0/0/1,
     a_address: 198.51.100.2, b_address: 198.51.100.3}
  - {a: dus, b: ham, capacity: 5G, length_km: 400, a_port: eth2, b_port: Ethernet2,
     a_address: 198.51.100.4, b_address: 198.51.100.5}
  - {a: dus, b: fra, capacity: 5G, length_km: 230, a_port: eth3, b_port: et-0/0/2,
     a_address: 198.51.100.6, b_address: 198.51.100.7}

  - {a: ham, b: ber, capacity: 10G, length_km: 290, a_port: Ethernet3, b_port: et-0/0/3,
     a_address: 198.51.100.8, b_address: 198.51.100.9}
  - {a: fra, b: pra, capacity: 10G, length_km: 510, a_port: et-0/0/3, b_port: Ethernet3,
     a_address: "2001:db8::a", b_address: "2001:db8::b"}

  - {a: ber, b: dre, capacity: 5G, length_km: 190, a_port: et-0/0/2, b_port: eth2,
     a_address: 198.51.100.10, b_address: 198.51.100.11}
  - {a: pra, b: dre, capacity: 5G, length_km: 150, a_port: Ethernet2, b_port: eth3,
     a_address: 198.51.100.12, b_address: 198.51.100.13}
  - {a: ber, b: waw, capacity: 5G, length_km: 570, a_port: et-0/0/1, b_port: eth1,
     a_address: 198.51.100.14, b_address: 198.51.100.15}
  - {a: dre, b: waw, capacity: 5G, length_km: 620, a_port: eth1, b_port: eth2}
  - {a: pra, b: waw, capacity: 5G, length_km: 680, a_port: Ethernet1, b_port: eth3,
     a_address: 198.51.100.16, b_address: 198.51.100.17}

services:
  - {name: bank-dr, source: ams, target: waw, bandwidth: 10G}
