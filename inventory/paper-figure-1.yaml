# The network of figure 1 in Babarczi, Tapolcai, Rónyai and Médard, "Resilient Flow Decomposition
# of Unicast Connections with Network Coding" (ISIT 2014, arXiv:1401.6670). The rates, and the
# names other than s, p, m and t, are ours.
#
#     rfd-deploy plan inventory/paper-figure-1.yaml
#
# A 5G link holds one sub-flow of the 10G service, and a 10G link two. Neither older scheme fits:
# 1+1 needs two 10G paths, and diversity coding three disjoint ones. A route with two islands does
# fit. It fills every link, so its cost is 28.

nodes:
  s: {}
  p: {}
  a1: {}
  b1: {}
  a2: {}
  b2: {}
  a3: {}
  b3: {}
  a4: {}
  b4: {}
  m: {}
  q: {}
  a5: {}
  b5: {}
  t: {}

links:
  # Three links leave the source, but only two go on. One sub-flow splits at p and takes both.
  - {a: s, b: a1, capacity: 5G, directed: true}
  - {a: s, b: p, capacity: 5G, directed: true}
  - {a: s, b: b1, capacity: 5G, directed: true}
  - {a: p, b: a1, capacity: 5G, directed: true}
  - {a: p, b: b1, capacity: 5G, directed: true}
  - {a: a1, b: a2, capacity: 10G, directed: true}
  - {a: b1, b: b2, capacity: 10G, directed: true}

  # Four thin links, one for each plain sub-flow and each branch of the island.
  - {a: a2, b: a3, capacity: 5G, directed: true}
  - {a: a2, b: b3, capacity: 5G, directed: true}
  - {a: b2, b: a3, capacity: 5G, directed: true}
  - {a: b2, b: b3, capacity: 5G, directed: true}
  - {a: a3, b: a4, capacity: 10G, directed: true}
  - {a: b3, b: b4, capacity: 10G, directed: true}

  # The island ends at the merger m, and three links are enough again.
  - {a: a4, b: m, capacity: 5G, directed: true}
  - {a: b4, b: m, capacity: 5G, directed: true}
  - {a: a4, b: q, capacity: 5G, directed: true}
  - {a: m, b: b5, capacity: 5G, directed: true}
  - {a: b4, b: a5, capacity: 5G, directed: true}

  # Only two links reach the target. Another sub-flow splits at q, and merges at t.
  - {a: q, b: a5, capacity: 5G, directed: true}
  - {a: q, b: b5, capacity: 5G, directed: true}
  - {a: a5, b: t, capacity: 10G, directed: true}
  - {a: b5, b: t, capacity: 10G, directed: true}

services:
  - {name: figure-1, source: s, target: t, bandwidth: 10G, bidirectional: false}
