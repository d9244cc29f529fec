"""ppvctl flows on a running shaper, and the dashboard's queries in a Prometheus that scrapes it."""

import contextlib
import http.client
import json
import pwd
import re
import shutil
import socket
import urllib.parse

import pytest

from netlab import BUILD, RECEIVER, ROOT, SENDER, Sender, lab, wait_until

__all__ = ["lab"]

DASHBOARD = json.loads((ROOT / "packaging" / "grafana" / "ppv.json").read_text())
PLAN_BPS, LINK_BPS = 1e6, 2e6
ODD_NAME = 'Bo "B" \\ (Ltd)'
FILES = {
    "p.yaml": "subscribers: t.csv\nnetwork: n.json\n",
    "t.csv": "id,name,ip,MAC,cap,link\n1,Ann,10.0.2.11,02:00:00:00:00:0a,1mbit,North\n"
             f"2,{ODD_NAME},10.0.2.12,,9mbit,Mast\n3,Ann,10.0.2.13,,9mbit,North\n",
    "n.json": json.dumps({"North": {
        "downloadBandwidthMbps": 20, "uploadBandwidthMbps": 20,
        "children": {"Mast": {"downloadBandwidthMbps": 2, "uploadBandwidthMbps": 2}}}}),
}


@pytest.fixture
def shaper(lab):
    """One subscriber exceeds a plan and one a link; one is silent, and one address unlisted."""
    for name, text in FILES.items():
        (lab.folder / name).write_text(text)
    daemon = lab.node("--rate", "50mbit", "--policy", lab.folder / "p.yaml", program="ppv-shaper")
    for address, rate_bps in (("10.0.2.11", 2e6), ("10.0.2.12", 4e6), (RECEIVER[4], 1e5)):
        if address != RECEIVER[4]:
            lab.sink.ip(f"address add {address}/32 dev lo")
            lab.router.ip(f"route add {address} via {RECEIVER[4]}")
        lab.own(Sender(lab.source, 5001, to=address)).start(rate_bps)
    lab.receiver(5001)
    return daemon


def test_flows_and_top_tell_who_is_held_by_what(lab, shaper):
    def ppvctl(command, *words, **options):
        return lab.router.run(BUILD / "ppvctl", command, shaper.control, *words, **options)

    def held():
        rows = json.loads(ppvctl("flows", "--json").stdout)["daemons"][0]["flows"]
        return {row["label"]: row["held_by_link"] or row["held_by"] for row in rows}

    expected = {"Ann (1)": "plan", ODD_NAME: "Mast", "Ann (3)": "nothing", RECEIVER[4]: "nothing"}
    wait_until(lambda: expected.items() <= held().items(), expected)
    for text in (ppvctl("flows").stdout, ppvctl("top", "--count", "1").stdout):
        assert f"to {ODD_NAME}\n" in text and f"to {RECEIVER[4]} (in no table)\n" in text
    by_mac = ppvctl("flows", "--find", "02-00-00-00-00-0A").stdout
    assert "to Ann (1)\n" in by_mac and "1 Mbit/s" in by_mac and "Mast" not in by_mac
    assert "Mast, under North\n" in ppvctl("flows", "--find", "10.0.2.12").stdout
    assert " North\n  down" in ppvctl("flows", "--find", "mast").stdout
    assert ppvctl("flows", "--find", "Zed", check=False).returncode == 1
    ppvctl("set", "--link", "Mast", "rate=3mbit")
    assert "Mast, under North (set; the policy has 2 Mbit/s)\n" in ppvctl("flows").stdout
    ppvctl("set", "--link", "Mast", "down=policy", "up=policy")
    assert "Mast, under North\n" in ppvctl("flows").stdout

    assert "ppv_flow_bytes" not in ppvctl("metrics").stdout
    bounded = ppvctl("metrics", "--flows", "2").stdout
    assert len(re.findall(r"^ppv_flow_bytes_out_total\{", bounded, re.MULTILINE)) == 2
    assert re.search(r"^ppv_ledger_rows_omitted\{.*\} [2-9]$", bounded, re.MULTILINE)


def test_monitoring_may_see_a_device_by_its_name(lab):
    lab.folder.chmod(0o755)
    mac = json.loads(lab.source.run("ip", "-j", "link").stdout)[-1]["address"]
    (lab.folder / "leases").write_text(f"0 {mac} {SENDER[4]} laptop *\n")
    (lab.folder / "p.yaml").write_text(
        "leases: leases\nclasses: {all: }\ndefault: {class: all, per: device}\n")
    shaper = lab.node("--rate", "5mbit", "--policy", lab.folder / "p.yaml", "--user", "nobody",
                      "--device-end", "src", program="ppv-shaper")
    receiver = lab.receiver(5001)
    lab.sender(5001).send(3)
    receiver.wait_for(3)
    ppvctl = shutil.copy(BUILD / "ppvctl", lab.folder)

    def found(text):
        answer = lab.router.run(ppvctl, "flows", shaper.control, "--json", "--find", text, cwd="/",
                                user=12345, group=pwd.getpwnam("nobody").pw_gid, extra_groups=[])
        return [(row["label"], row["direction"], row["bytes_out_last_hour"])
                for row in json.loads(answer.stdout)["daemons"][0]["flows"]]

    for text in ("LAP", mac.upper(), SENDER[4]):
        assert found(text) == [("laptop", "up", 3000)]


def ask(host, path, **parameters):
    """Prometheus's answer, or None while it starts."""
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1")) as connection:
        connection.sock = host.socket(socket.AF_INET, socket.SOCK_STREAM)
        if connection.sock.connect_ex(("127.0.0.1", 9090)) != 0:
            return None
        connection.request("GET", f"/api/v1/{path}?{urllib.parse.urlencode(parameters)}")
        response = connection.getresponse()
        body = response.read()
    assert response.status in (200, 503), body
    return json.loads(body)["data"] if response.status == 200 else None


def filled_in(expression):
    """As Grafana does, for all daemons and two chosen names."""
    chosen = (re.sub(r"([\\()])", r"\\\1", name) for name in ("Ann (1)", ODD_NAME))
    names = json.dumps("|".join(chosen))
    return (expression.replace("$__rate_interval", "2s").replace("$daemon", ".*")
            .replace('"$name"', names))


@pytest.mark.skipif(not shutil.which("prometheus"), reason="prometheus is not installed")
def test_every_query_of_the_dashboard_has_an_answer(lab, shaper):
    (lab.folder / "prometheus.yml").write_text(
        "scrape_configs: [{job_name: ppv, scrape_interval: 400ms,"
        " static_configs: [{targets: ['127.0.0.1:9464']}]}]\n")
    lab.router.start(BUILD / "ppvctl", "metrics", shaper.control, "--flows", "100",
                     "--listen", "9464", log=lab.folder / "metrics.log")
    lab.router.start("prometheus", f"--config.file={lab.folder}/prometheus.yml",
                     f"--storage.tsdb.path={lab.folder}/data",
                     "--web.listen-address=127.0.0.1:9090", log=lab.folder / "prometheus.log")

    def values(expression):
        answer = ask(lab.router, "query", query=filled_in(expression))
        return [(each["metric"], float(each["value"][1])) for each in answer["result"]
                if each["value"][1] != "NaN"] if answer else []

    queries = {}
    for panel in DASHBOARD["panels"]:
        for target in panel.get("targets", []):
            queries[panel["title"], target["refId"]] = target["expr"]
            found = wait_until(lambda: values(target["expr"]), target["expr"])
            legend = set(re.findall(r"{{(\w+)}}", target["legendFormat"]))
            assert all(legend <= labels.keys() for labels, _ in found), target
    for variable in DASHBOARD["templating"]["list"][1:]:
        series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        assert ask(lab.router, f"label/{label}/values", **{"match[]": filled_in(series)})

    def comes_to(query, label, expected):
        wait_until(lambda: expected.items() <= {
            labels[label]: pytest.approx(value, rel=0.1) for labels, value in values(queries[query])
        }.items(), expected)

    comes_to(("Offered, delivered and plan", "B"), "name",
             {"Ann (1)": PLAN_BPS, ODD_NAME: LINK_BPS})
    comes_to(("The fullest links", "A"), "link", {"Mast": 1, "North": (PLAN_BPS + LINK_BPS) / 20e6})
    comes_to(("How many each limit holds", "A"), "by", {"plan": 1, "link Mast": 1})
