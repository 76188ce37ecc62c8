# What the fuel's price, or a target for renewables, does to the fleet:
#   skerry sweep site.yaml --cases cases.yaml --out cases
format: 1
cases:
  least-cost:
  cheap-fuel: {assets.diesel.fuel_price_per_litre: 1.0}
  renewable-95: {limits.min_renewable_fraction: 0.95}
