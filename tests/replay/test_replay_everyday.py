"""What the defaults do for light traffic beside heavy. `wide` stands in for `mark`."""

import random

import pytest

from captures import (MS, ROOT, SECOND, START_NS, Frame, constant_rate, dport_of, marker, mix,
                      node, number_of, numbered, rates_bps, sojourns_ms, tcp, udp, write_pcap)

HOME = ROOT / "examples/home-link.yaml"
DOWN = ("--device-end", "dst")
LINK_BPS = 10e6
PACKET_MS = 1500 * 8 / LINK_BPS * 1000
GAME, CALL = 9001, 9002


def to(device, port, size=1500):
    return udp(port, size, dst=f"192.168.1.{device}")


def game(device, duration_s):
    return constant_rate(to(device, GAME, 200), 96e3, duration_s)


def call(device, duration_s):
    """Frames of four packets, 30 a second: 1.15 Mbit/s."""
    return numbered(to(device, CALL, 1200), (frame * SECOND // 30 + packet
                                             for frame in range(30 * duration_s)
                                             for packet in range(4)))


def flood(device, port, rate_bps, duration_s, start_s=0):
    return constant_rate(to(device, port), rate_bps, duration_s, start_s, jitter=0.5)


def shape(tmp_path, arrivals, carrier="wide", *marking, policy=HOME, mode="steady"):
    marked = marker(write_pcap(tmp_path / "in.pcap", arrivals), "--carrier", carrier, *marking,
                    *DOWN, policy=policy)
    return node(marked.path, "--rate", f"{LINK_BPS}bit", "--carrier", carrier, "--mode", mode)


def of(frames, port):
    return [frame for frame in frames if dport_of(frame.data) == port]


def waits_ms(arrivals, shaped, port, from_s=1):
    """Sorted, with the sending time."""
    late = [each for each in of(shaped.frames, port) if each.time_ns > START_NS + from_s * SECOND]
    return sorted(sojourns_ms(arrivals, late))


def reordered(frames):
    highest, count = {}, 0
    for frame in frames:
        port, number = dport_of(frame.data), number_of(frame.data)
        count += number < highest.get(port, -1)
        highest[port] = max(number, highest.get(port, -1))
    return count


@pytest.mark.parametrize("carrier", ["dscp", "tos", "wide"])
def test_a_game_loses_nothing_beside_its_own_devices_transfers(tmp_path, carrier):
    arrivals = mix(game(1, 8), *(flood(1, 5000 + n, 2e6, 8) for n in range(8)),
                   flood(2, 6000, 10e6, 8))
    shaped = shape(tmp_path, arrivals, carrier)
    assert len(of(shaped.frames, GAME)) == 8 * 60
    assert rates_bps(shaped.frames, 3, 8)[6000] == pytest.approx(LINK_BPS / 2, rel=0.03)


def test_a_game_waits_only_for_the_packet_on_the_wire(tmp_path):
    arrivals = mix(game(1, 6), call(2, 6), flood(1, 5000, 10e6, 6), flood(3, 6000, 10e6, 6))
    shaped = shape(tmp_path, arrivals)
    assert waits_ms(arrivals, shaped, GAME)[-1] <= PACKET_MS * (1 + 200 / 1500) + 0.001
    assert waits_ms(arrivals, shaped, CALL)[-1] <= PACKET_MS * (1 + 5000 / 1500) + 0.001
    assert waits_ms(arrivals, shaped, 5000)[-1] > 10


@pytest.mark.parametrize("carrier", ["dscp", "wide"])
def test_a_call_within_its_share_loses_nothing_to_bursts_on_credit(tmp_path, carrier):
    """Three neighbours have been quiet for longer than the buckets are deep."""
    bursts = [each for device in (2, 3, 4) for each in (
        flood(device, 4000 + device, 1e6, 0.1),
        flood(device, 5000 + device, 8e6, 1, start_s=4.5 + device / 4))]
    shaped = shape(tmp_path, mix(call(1, 7), *bursts), carrier)
    assert shaped.total["packets_dropped"] > 500
    assert len(of(shaped.frames, CALL)) == 7 * 30 * 4


def first_windows(device, start_s):
    """Six new connections send ten packets each, at 100 Mbit/s."""
    return [constant_rate(to(device, 5000 + round(10 * start_s) + n), 100e6 / 6, 0.0072,
                          start_s + n * 0.00012) for n in range(6)]


def test_the_first_windows_of_a_page_do_not_all_pass_a_call(tmp_path):
    """They are 60 packets. A frame of the call is 9600 bytes, and about as many may go first."""
    large_call = numbered(to(1, CALL, 1200), (frame * SECOND // 30 + packet
                                              for frame in range(120) for packet in range(8)))
    arrivals = mix(large_call, *first_windows(2, 2.995))
    assert waits_ms(arrivals, shape(tmp_path, arrivals), CALL)[-1] <= 2.5 * 9600 / 1500 * PACKET_MS


def test_a_call_on_a_slow_link_loses_nothing_to_the_first_windows_of_a_page(tmp_path):
    """They fill the queue to its limit, and their device has been quiet, so it has credit."""
    arrivals = mix(call(1, 8), flood(2, 4000, 1e6, 0.1), *first_windows(2, 3.995),
                   *first_windows(2, 6.995))
    marked = marker(write_pcap(tmp_path / "in.pcap", arrivals), "--carrier", "wide", *DOWN,
                    policy=HOME)
    shaped = node(marked.path, "--rate", "3mbit", "--carrier", "wide")
    assert shaped.total["packets_dropped"] > 0
    assert len(of(shaped.frames, CALL)) == 8 * 30 * 4


@pytest.mark.parametrize("carrier", ["dscp", "wide"])
@pytest.mark.parametrize("size, each", [(1500, 1), (1500, 20), (300, 20)])
def test_many_light_connections_gain_no_share_and_delay_no_game(tmp_path, carrier, size, each):
    """A new connection begins after every `each` packets. Its overdraft is spent by 12 s."""
    split = [Frame(frame.time_ns, udp(5000, size, dst="192.168.1.1", sport=10000 + n // each)[:28]
                   + frame.data[28:], size)
             for n, frame in enumerate(constant_rate(to(1, 5000, size), 8e6, 16, jitter=0.5))]
    arrivals = mix(split, flood(2, 6000, 8e6, 16), game(3, 16))
    shaped = shape(tmp_path, arrivals, carrier)
    rates = rates_bps(shaped.frames, 12, 16)
    assert rates[5000] <= 1.05 * rates[6000]
    if carrier == "wide":
        assert waits_ms(arrivals, shaped, GAME)[-1] <= 1.2 * PACKET_MS


def comings_and_goings(seed):
    """Each connection has one rate, and lasts for a while."""
    draw = random.Random(seed)
    return mix(*(constant_rate(to(draw.randint(1, 5), 5000 + n, draw.choice([200, 1500])),
                               draw.uniform(50e3, 3e6), draw.uniform(0.2, 3.9), draw.uniform(0, 4),
                               jitter=1) for n in range(25)))


@pytest.mark.parametrize("seed", range(3))
def test_connections_pass_each_other_but_keep_their_own_order(tmp_path, seed):
    arrivals = comings_and_goings(seed)
    departures = shape(tmp_path, arrivals).frames
    waits = sojourns_ms(arrivals, departures)
    arrived_ns = [frame.time_ns - round(wait * MS) for frame, wait in zip(departures, waits)]
    assert arrived_ns != sorted(arrived_ns)
    assert reordered(departures) == 0


@pytest.mark.parametrize("algorithm", ["buckets", "random"])
def test_behind_a_marker_that_writes_no_paces_there_is_one_queue(tmp_path, algorithm):
    arrivals = comings_and_goings(1)
    departures = shape(tmp_path, arrivals, "wide", "--algorithm", algorithm).frames
    order = {(dport_of(frame.data), number_of(frame.data)): n for n, frame in enumerate(arrivals)}
    places = [order[dport_of(frame.data), number_of(frame.data)] for frame in departures]
    assert places == sorted(places) and len(places) < len(arrivals)


@pytest.mark.parametrize("mode", ["drop-smallest", "pvpie", "delay-aware"])
def test_a_mode_that_knows_no_paces_is_not_misled_by_them(tmp_path, mode):
    """The two have different paces, and the same share."""
    arrivals = mix(flood(1, 5000, 6e6, 12), flood(2, 6000, 24e6, 12))
    rates = rates_bps(shape(tmp_path, arrivals, mode=mode).frames, 4, 12)
    assert rates[5000] == pytest.approx(rates[6000], rel=0.03)


@pytest.mark.parametrize("algorithm", ["credit", "buckets"])
def test_a_delay_class_goes_first_even_if_it_is_heavy(tmp_path, algorithm):
    policy = tmp_path / "policy.yaml"
    policy.write_text("classes: {urgent: {weight: 1, delay_class: 1}, other: {weight: 1}}\n"
                      "rules: [{dport: 5000, class: urgent}]\ndefault: {class: other}\n")
    arrivals = mix(flood(1, 5000, 6e6, 6), flood(2, 6000, 6e6, 6))
    shaped = shape(tmp_path, arrivals, "wide", "--algorithm", algorithm, policy=policy)
    assert waits_ms(arrivals, shaped, 5000)[-1] <= 2 * PACKET_MS + 0.001
    assert rates_bps(shaped.frames, 3, 6)[5000] == pytest.approx(LINK_BPS / 2, rel=0.03)


@pytest.mark.parametrize("options, warns", [
    ((), True), (("--carrier", "tos"), True), (("--carrier", "wide"), False)])
def test_a_delay_class_that_cannot_travel_gets_a_warning(tmp_path, options, warns):
    policy = tmp_path / "policy.yaml"
    policy.write_text("classes: {call: {weight: 1, delay_class: 0}}\ndefault: {class: call}\n")
    said = marker(write_pcap(tmp_path / "in.pcap", game(1, 1)), *options, policy=policy).stderr
    assert ("policy.yaml: warning: the delay_class of 'call' has no effect" in said) == warns


@pytest.mark.parametrize("carrier", ["dscp", "wide"])
def test_guarantees_hold_when_they_fill_95_percent_of_the_link(tmp_path, carrier):
    count = 38  # of 250 kbit/s, where 256 are guaranteed
    sure = [constant_rate(to(n, 5000 + n, 500), 250e3, 8, start_s=n / count * 0.016)
            for n in range(count)]
    shaped = shape(tmp_path, mix(*sure, flood(99, 9000, 40e6, 4, start_s=2)), carrier)
    assert sum(dport_of(frame.data) < 9000 for frame in shaped.frames) == sum(map(len, sure))


def test_aggregates_that_never_wait_are_not_dropped(tmp_path):
    """Each takes over two targets to send, and the link is half full."""
    arrivals = [Frame(START_NS + n * 100 * MS, tcp(80, 62500, seq=n, dst="192.168.1.1")[:40], 62500)
                for n in range(200)]
    assert shape(tmp_path, arrivals, "dscp").total["packets_dropped"] == 0


def test_a_link_that_swings_is_kept_full(tmp_path):
    """12 Mbit/s for 0.4 s, then 3 for as long."""
    trace = tmp_path / "trace"
    trace.write_text("".join(f"{ms}\n" for ms in [*range(1, 401), *range(404, 801, 4)]))
    marked = marker(write_pcap(tmp_path / "in.pcap", flood(1, 5000, 20e6, 12)), *DOWN,
                    policy=HOME)
    assert rates_bps(node(marked.path, "--trace", trace).frames, 4, 12)[5000] >= 0.95 * 7.5e6
