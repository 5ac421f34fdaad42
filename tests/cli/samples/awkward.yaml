# Long names, names with spaces, wide characters, and descriptions that look like markup.
nodes:
  frankfurt-equinix-fr5-core-01: {description: "Kleyerstraße 90, cage 4 [bold]no markup[/bold]"}
  東京-大手町: {description: "東京都千代田区 大手町 データセンター 第二ビル 五階 ラック 十二番 の ルーター"}
  New York: {}
  ams: {platform: junos, labels: 1000000-1009999, description: "Science Park"}
  ber: {}
  pra: {}
links:
  - {name: CID-2026-004471-wave, a: frankfurt-equinix-fr5-core-01, b: ams, capacity: 100G, length_km: 400, a_port: HundredGigE0/0/0/17.4001, b_port: et-0/0/1.0, a_address: "2001:db8:4471:ffff::10", b_address: "2001:db8:4471:ffff::11", description: "Leased wave from Example Carrier, ticket 88213, runs along the A3 motorway :warning: until 2027", srlgs: [rhine-crossing-duct-north]}
  - {name: l2, a: ams, b: 東京-大手町, capacity: 100G, length_km: 9000, a_port: et-0/0/2.0, a_address: 192.0.2.0, b_address: 192.0.2.1}
  - {a: frankfurt-equinix-fr5-core-01, b: New York, capacity: 100G, length_km: 6000}
  - {a: New York, b: 東京-大手町, capacity: 100G, length_km: 11000}
  - {a: frankfurt-equinix-fr5-core-01, b: ber, capacity: 100G, length_km: 500}
  - {name: l6, a: ber, b: 東京-大手町, capacity: 100G, length_km: 9000}
  - {name: l7, a: ber, b: pra, capacity: 100G, length_km: 300, description: Circuit 7}
  - {name: l8, a: frankfurt-equinix-fr5-core-01, b: pra, capacity: 100G, length_km: 500}
services:
  - {name: international-bank-disaster-recovery-replication, source: frankfurt-equinix-fr5-core-01, target: 東京-大手町, bandwidth: 10G, description: "Storage replication for [red]Example Bank[/red], contract 2026-17, call the NOC before any work"}
  - {name: 映像伝送, source: New York, target: ber, bandwidth: 40G}
  - {name: voice, source: pra, target: frankfurt-equinix-fr5-core-01, bandwidth: 1G, description: Emergency calls}
