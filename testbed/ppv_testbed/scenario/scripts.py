"""A plan and its flows as files, for the programs that run them live or in a simulation."""

import dataclasses
from pathlib import Path

from ..base.json_files import Json, write_json
from ..results import packet_log
from ..results.run_files import VERSION
from ..system.programs import OptionValue
from .apps import STREAM, TIMED_KINDS, Paced, Pages, Period, Transfers, Video
from .plan import Flow, Node, Plan, Stream


def write_plan(plan: Plan, raw: Path) -> None:
    """With its policies."""
    raw.mkdir(parents=True, exist_ok=True)
    write_json(raw / "plan.json", {"version": VERSION, **dataclasses.asdict(plan)})
    for name, text in plan.policies.items():
        (raw / name).write_text(text, "utf-8")


def log_options(node: Node, raw: Path) -> dict[str, OptionValue]:
    if not (node.has_log or node.sampling):
        return {}
    return {"log": raw / (node.name + packet_log.SUFFIX), "log_one_in": node.sampling or None}


def as_application(flow: Flow, stream: Stream) -> Flow:
    """One stream of a flow that has no application, with one that sends the same."""
    start_s = flow.start_s + flow.lateness_s
    if not stream.rate_bps:
        period = Period(start_s, flow.stop_s, 0, 1)
    else:
        gap_s = 8 * flow.packet_size * flow.connections / stream.rate_bps
        period = Period.paced(start_s, flow.stop_s, gap_s, flow.pacing_s)
    return dataclasses.replace(flow, streams=[stream], app=Paced(STREAM, [period], 0),
                               rate_steps=[(0.0, stream.rate_bps)] if stream.rate_bps else None)


def ns(time_s: float) -> int:
    return round(time_s * 1e9)


def with_port(address: str, port: int) -> str:
    return f"[{address}]:{port}" if ":" in address else f"{address}:{port}"


def app_script(plan: Plan, flow: Flow) -> Json:
    """What the applications in testbed/apps/ read, with the addresses of the two ends."""
    is_udp = flow.protocol == "udp"
    headers = plan.topology.ip_header + (8 if is_udp else 32)
    stream, app = flow.streams[0], flow.app
    common = {
        "source": {"address": with_port(flow.source, stream.source_port)},
        "destination": {"address": with_port(flow.destination, stream.port if is_udp else 0)},
        "cc": flow.cc, "tcp_pacing": flow.tcp_pacing, "payload_bytes": flow.packet_size - headers,
        "start_ns": ns(flow.start_s + flow.lateness_s), "stop_ns": ns(flow.stop_s)}
    if isinstance(app, Transfers):
        return {**common, "app": "transfers",
                "transfers": [[ns(start_s), size] for start_s, size in app.transfers]}
    if isinstance(app, Pages):
        return {**common, "app": "pages", "pages": [
            [[[[page.first_bytes]], page.objects], ns(page.pause_s)] for page in app.pages]}
    if isinstance(app, Video):
        return {**common, "app": "video",
                "bitrates_bps": [round(rate_bps) for rate_bps in app.bitrates_bps],
                "chunk_ns": ns(app.chunk_s), "buffer_ns": ns(app.buffer_s)}
    assert isinstance(app, Paced)
    common["periods"] = [[ns(each.start_s), ns(each.stop_s), ns(each.gap_s), each.packets]
                         for each in app.periods]
    if not is_udp:
        return {**common, "app": "stream", "connections": flow.connections}
    is_bulk = any(each.gap_s == 0 for each in app.periods)
    return {**common, "app": "bulk" if is_bulk else "datagrams", "timed": app.kind in TIMED_KINDS,
            "answer_bytes": max(0, app.echo_size - headers), "tos": flow.ecn_bits}
