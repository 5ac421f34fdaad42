# A real backbone: 17 German cities and their 26 links. It is "nobel-germany" from SNDlib
# (Orlowski et al.), by way of TopoHub (Jurkiewicz, doi:10.1016/j.softx.2023.101540), which also
# gives the coordinates and the lengths. The capacities and the services are made up.
#
#     rfd-deploy plan inventory/backbone.yaml

nodes:
  berlin: {latitude: 52.52, longitude: 13.48}
  bremen: {latitude: 53.08, longitude: 8.8}
  dortmund: {latitude: 51.51, longitude: 7.48}
  duesseldorf: {latitude: 51.22, longitude: 6.78}
  essen: {latitude: 51.44, longitude: 7.0}
  frankfurt: {latitude: 50.14, longitude: 8.66}
  hamburg: {latitude: 53.55, longitude: 10.08}
  hannover: {latitude: 52.39, longitude: 9.8}
  karlsruhe: {latitude: 49.01, longitude: 8.41}
  koeln: {latitude: 50.92, longitude: 7.01}
  leipzig: {latitude: 51.34, longitude: 12.38}
  mannheim: {latitude: 49.49, longitude: 8.49}
  muenchen: {latitude: 48.15, longitude: 11.55}
  norden: {latitude: 53.6, longitude: 7.21}
  nuernberg: {latitude: 49.45, longitude: 11.08}
  stuttgart: {latitude: 48.73, longitude: 9.12}
  ulm: {latitude: 48.4, longitude: 9.99}

# Each link is duplex, and named after its ends. `capacity` is what is free in each direction.
# `metric` is the length, so the cheapest route is the one with the fewest kilometres of sub-flow.
links:
  - {a: berlin, b: hamburg, capacity: 400G, metric: 255, length_km: 255}
  - {a: berlin, b: hannover, capacity: 400G, metric: 250, length_km: 250}
  - {a: berlin, b: leipzig, capacity: 400G, metric: 151, length_km: 151}
  - {a: bremen, b: hannover, capacity: 400G, metric: 102, length_km: 102}
  - {a: dortmund, b: essen, capacity: 400G, metric: 34, length_km: 34}
  - {a: dortmund, b: hannover, capacity: 400G, metric: 187, length_km: 187}
  - {a: dortmund, b: koeln, capacity: 400G, metric: 73, length_km: 73}
  - {a: dortmund, b: norden, capacity: 400G, metric: 233, length_km: 233}
  - {a: duesseldorf, b: essen, capacity: 400G, metric: 29, length_km: 29}
  - {a: duesseldorf, b: koeln, capacity: 400G, metric: 37, length_km: 37}
  - {a: frankfurt, b: hannover, capacity: 400G, metric: 263, length_km: 263}
  - {a: frankfurt, b: koeln, capacity: 400G, metric: 145, length_km: 145}
  - {a: frankfurt, b: leipzig, capacity: 400G, metric: 294, length_km: 294}
  - {a: frankfurt, b: mannheim, capacity: 400G, metric: 73, length_km: 73}
  - {a: frankfurt, b: nuernberg, capacity: 400G, metric: 190, length_km: 190}
  - {a: hamburg, b: hannover, capacity: 400G, metric: 130, length_km: 130}
  - {a: hannover, b: leipzig, capacity: 400G, metric: 212, length_km: 212}
  - {a: karlsruhe, b: mannheim, capacity: 400G, metric: 54, length_km: 54}
  - {a: karlsruhe, b: stuttgart, capacity: 400G, metric: 61, length_km: 61}
  - {a: leipzig, b: nuernberg, capacity: 400G, metric: 230, length_km: 230}
  - {a: muenchen, b: nuernberg, capacity: 400G, metric: 149, length_km: 149}
  - {a: muenchen, b: ulm, capacity: 400G, metric: 119, length_km: 119}
  - {a: nuernberg, b: stuttgart, capacity: 400G, metric: 164, length_km: 164}
  - {a: stuttgart, b: ulm, capacity: 400G, metric: 74, length_km: 74}
  # Two of Bremen's three links are nearly full.
  - {a: bremen, b: hamburg, capacity: 80G, metric: 100, length_km: 100}
  - {a: bremen, b: norden, capacity: 80G, metric: 120, length_km: 120}

services:
  # Three disjoint paths of like length: diversity coding is cheapest.
  - {name: bank-dr, source: frankfurt, target: leipzig, bandwidth: 10G}

  # Here a third path would save nothing, so the cheapest route is 1+1.
  - {name: gov-voice, source: berlin, target: muenchen, bandwidth: 1G}

  # A route with an island costs less than either of the older schemes.
  - {name: studio-feed, source: hamburg, target: koeln, bandwidth: 10G}

  # Essen has only two links, so one sub-flow takes both.
  - {name: grid-control, source: berlin, target: essen, bandwidth: 400M}

  # Neither older scheme fits: 1+1 needs 100G on two links from Bremen, and diversity coding three
  # links to Karlsruhe.
  - {name: research-data, source: bremen, target: karlsruhe, bandwidth: 100G}
