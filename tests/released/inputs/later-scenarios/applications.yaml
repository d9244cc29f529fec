title: Every application – each with all its keys, in a café
duration: 8s
rtt: 30ms
seed: 7
tcp_pacing: true
policy: {classes: {home: {guarantee: 256kbit, weight: 4}, laptop: {weight: 2}}}
node: {rate: 25mbit, link: docsis, overhead: 4, jitter: 2ms, loss: 0.1%, loss_burst: 2}
devices: {laptop: receiver}
figures: [applications, latency-cdf, latency, page-loads, video, completion]
flows:
  downloads: {device: laptop, connections: 2, tcp_pacing: false}
  game: {device: laptop, app: game}
  call: {class: home, app: call, per_second: {0s: 30, 4s: 15}, packets: 4, packet_size: 900,
         echo: false}
  probe: {class: home, app: probe, on_time: 3s, off_time: {exponential: 1s, max: 2s}}
  web: {class: home, app: transfers, load: {0s: 200kbit, 4s: 400kbit},
        size: {pareto: 50kB, shape: 1.2, max: 10MB}}
  mail: {class: home, app: transfers, arrivals: 0.5/s, size: {cdf: sizes.cdf}}
  sync: {class: home, app: transfers, every: {uniform: [2s, 3s]},
         size: {lognormal: 20kB, sigma: 1}}
  pages: {class: home, app: pages, first: 20kB, connections: 2, pause: 4s,
          objects: [10kB, {uniform: [1kB, 9kB]}]}
  tv: {class: home, app: video, bitrate: [1mbit, 2.5mbit], chunk: 2s, buffer: 6s}
  ramp: {class: home, protocol: udp, rate: {0s: 1mbit, 4s: 0}}
  fetch:
    class: home
    server: python3 -m http.server {port} --bind {from}
    command: [curl, "http://{from}:{port}/{name}?{seconds}", "{to}"]
    runs_at: to
controls:
  no-values: {says: no values, marker: false}
claims:
  snappy: {flows: web, measure: completion_p50, sizes: [0, 100kB], at_most: 300ms,
           control: no-values}
  finished: {flows: [web, pages], measure: unfinished, at_most: 1, no_control: It is a count.}
  loaded: {flows: pages, measure: load_time_mean, at_most: 2s}
  chunks: {flows: tv, measure: chunk_time_max, at_most: 2s}
  stalls: {flows: tv, measure: stalls, at_most: 0}
  stalled: {flows: tv, measure: stalled_time, at_most: 1s}
  sharp: {flows: tv, measure: bitrate, at_least: 2mbit}
  playable: {flows: game, measure: one_way_p99, at_most: 20ms}
  answered: {flows: probe, measure: round_trip_p50, at_most: 50ms}
  steady: {flows: call, measure: longest_gap, at_most: 100ms}
  in-order: {flows: call, measure: reordered, at_most: 1%}
  fetched: {flows: fetch, measure: exit_status, at_most: 0}
  one-share: {flows: laptop, measure: rate, across: sum, at_least: 1mbit}
  calm: {measure: stats.ctv, over_time: reversals, at_most: 3}
