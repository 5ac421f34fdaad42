# A regional network with a carrier's constraints: links that share ducts, nodes that cannot split
# or merge, and a link that is drained. The towns are real, and all else is made up.
#
#     rfd-deploy plan inventory/ducts.yaml

nodes:
  amersfoort: {latitude: 52.16, longitude: 5.39}
  amsterdam: {latitude: 52.37, longitude: 4.90}
  arnhem: {latitude: 51.98, longitude: 5.91}
  breda: {latitude: 51.59, longitude: 4.78}
  eindhoven: {latitude: 51.44, longitude: 5.48}
  rotterdam: {latitude: 51.92, longitude: 4.48}
  # These two only cross-connect, so no island starts or ends in them.
  leiden: {latitude: 52.16, longitude: 4.49, functions: []}
  utrecht: {latitude: 52.09, longitude: 5.12, functions: []}
  # This one splits but cannot merge. That is of use only to a one-way service, since the way back
  # needs a merger wherever the way out has a splitter.
  den-bosch: {latitude: 51.69, longitude: 5.30, functions: [split]}

links:
  # These two leave Amsterdam in one duct, and one digger cuts both.
  - {a: amsterdam, b: utrecht, capacity: 100G, metric: 40, length_km: 40, srlgs: [amstel-duct]}
  - {a: amsterdam, b: amersfoort, capacity: 100G, metric: 48, length_km: 48, srlgs: [amstel-duct]}

  # These two cross the river on one bridge.
  - {a: utrecht, b: den-bosch, capacity: 100G, metric: 52, length_km: 52, srlgs: [waal-bridge]}
  - {a: arnhem, b: den-bosch, capacity: 100G, metric: 60, length_km: 60, srlgs: [waal-bridge]}

  # Out of use for maintenance. Take `drained` away and plan again: no service moves, and the plan
  # says what --reoptimize would save.
  - {a: rotterdam, b: den-bosch, capacity: 100G, metric: 66, length_km: 66, drained: true}

  - {a: amsterdam, b: leiden, capacity: 100G, metric: 41, length_km: 41}
  - {a: leiden, b: rotterdam, capacity: 100G, metric: 32, length_km: 32}
  - {a: leiden, b: utrecht, capacity: 100G, metric: 50, length_km: 50}
  - {a: rotterdam, b: utrecht, capacity: 100G, metric: 55, length_km: 55}
  - {a: rotterdam, b: breda, capacity: 100G, metric: 47, length_km: 47}
  - {a: utrecht, b: amersfoort, capacity: 100G, metric: 22, length_km: 22}
  - {a: utrecht, b: arnhem, capacity: 100G, metric: 62, length_km: 62}
  - {a: amersfoort, b: arnhem, capacity: 100G, metric: 46, length_km: 46}
  - {a: breda, b: den-bosch, capacity: 100G, metric: 43, length_km: 43}
  - {a: breda, b: eindhoven, capacity: 100G, metric: 57, length_km: 57}
  - {a: den-bosch, b: eindhoven, capacity: 100G, metric: 34, length_km: 34}
  - {a: arnhem, b: eindhoven, capacity: 100G, metric: 78, length_km: 78}

services:
  # Amsterdam has three links but two ducts, so diversity coding cannot protect this. It has
  # an island, which would be shorter if Utrecht could merge. Its mergers are protection switches.
  - {name: exchange-feed, source: amsterdam, target: eindhoven, bandwidth: 10G, merger: select}

  # Survives the loss of any one link or duct. Two of its sub-flows pass Utrecht.
  - {name: port-data, source: rotterdam, target: arnhem, bandwidth: 10G}

  # The same ends, but this one survives the loss of a node too, so it goes a longer way. It books
  # its capacity before the others.
  - {name: emergency-calls, source: rotterdam, target: arnhem, bandwidth: 1G, protect: node,
     priority: 10}
