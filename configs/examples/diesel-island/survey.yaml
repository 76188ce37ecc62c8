# Every figure is assumed. After editing, make the year again:
#   skerry generate survey.yaml --out synthetic-year.csv
format: 1
location: {latitude: -8.5, longitude: 179.2, timezone: Pacific/Funafuti}
year: 2025
seed: 2

sunshine:
  monthly_kwh_per_m2_day: [5.3, 5.4, 5.3, 5.2, 4.9, 4.7, 4.7, 5.1, 5.6, 5.8, 5.7, 5.3]
  monthly_air_c: [28, 28, 28, 29, 29, 28, 28, 28, 28, 28, 29, 28]

customers:
  homes:
    count: 160
    appliances:
      lamp: {watts: 12, count: 5, hours: [[5, 6.5], [18, 23]]}
      fan: {watts: 50, count: 2, hours: [[11, 16], [20, 5]], use: 0.7}
      television: {watts: 80, hours: [[18, 22]], use: 0.8}
      refrigerator: {watts: 60}
  shops:
    count: 8
    appliances:
      freezer: {watts: 250, count: 2}
      lamp: {watts: 20, count: 6, hours: [[17, 22]]}
  offices:
    count: 5
    appliances:
      air_conditioner: {watts: 1500, hours: [[8, 16]], use: 0.8}
