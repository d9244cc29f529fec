"""The counting behind `scripts/reordering`."""

import struct

import pytest

from ppv_reordering.tap import count


def segment(packet_id, port=1, flags=0x10, size=1500, protocol=6):
    return (struct.pack("!BxHH3xB2x", 0x45, size, packet_id, protocol)
            + bytes([10, 0, 0, 1, 10, 0, 0, 2]) + struct.pack("!HH9xB6x", port, 80, flags))


def counted(packets):
    connections = {}
    for packet in packets:
        count(connections, packet)
    return {name: (each.packets, each.reordered) for name, each in connections.items()}


@pytest.mark.parametrize("ids, late", [
    ([1, 2, 3, 4], 0), ([1, 9, 30, 31], 0), ([1, 3, 2, 4], 1), ([4, 1, 2, 3], 3),
    ([65534, 65535, 1, 2], 0), ([65534, 1, 65535, 2], 1)])
def test_a_packet_is_reordered_if_a_later_one_came_first(ids, late):
    assert counted(map(segment, ids)) == {"10.0.0.1:1 > 10.0.0.2:80": (4, late)}


def test_each_connection_has_its_own_order():
    assert counted([segment(500, 1), segment(7, 2), segment(501, 1), segment(6, 2)]) == {
        "10.0.0.1:1 > 10.0.0.2:80": (2, 0), "10.0.0.1:2 > 10.0.0.2:80": (2, 1)}


def test_what_has_no_place_in_the_order_is_left_out():
    assert counted([segment(5, flags=0x12), segment(5, flags=0x04), segment(0),
                    segment(5, size=20 + 32 + 37), segment(5, protocol=17)]) == {}
