"""The shipped systemd unit's command, run under the restrictions that the unit sets. They are made here by hand."""

import configparser
import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from emulators import wait_until
from emulators.broker import Broker, MqttPeer
from emulators.phone import free_port
from emulators.push_service import Ntfy
from rig import SLAD

import slad_ros
from slad_ros.simulator.day import stream
from slad_ros.simulator.home import write_site
from slad_ros.simulator.script import Go, Stand

ROOT = Path(__file__).parents[2]
UNIT, NOBODY, SHARED = ROOT / "config/slad@.service", 65534, "/run/test"
# Any other key may restrict the gateway, as IPAddressDeny would its alerts, and must be added to `restricted` first.
MADE_HERE = {"ProtectSystem": "strict", "ProtectHome": "yes", "PrivateTmp": "yes", "NoNewPrivileges": "yes"}
OTHER_KEYS = {"ExecStart", "Environment", "EnvironmentFile", "User", "SupplementaryGroups", "UMask", "KillMode"}
OTHER_KEYS |= {"StateDirectory", "StateDirectoryMode", "CacheDirectory", "Restart", "RestartSec", "TimeoutStopSec"}


def service():
    unit = configparser.ConfigParser(interpolation=None)
    unit.optionxform = str
    unit.read_string(UNIT.read_text().replace("%i", "alice"))
    return dict(unit["Service"])


def restricted(folder, keys, options):
    """The command, with /etc and /var in `folder`. Only the mounts of a new mount namespace are changed."""
    install = sorted(
        {str(Path(path).resolve()) for path in (sys.prefix, sys.base_prefix, Path(slad_ros.__file__).parents[1])}
    )
    writable = [f"var/lib/{keys['StateDirectory']}", f"var/cache/{keys['CacheDirectory']}"]
    lines = [
        "set -e",
        "mount -t tmpfs tmpfs /run",
        f"mkdir {SHARED}",
        f"mount --bind {shlex.quote(str(folder))} {SHARED}",
    ]
    lines += [f"mkdir /run/{n}; mount --bind {shlex.quote(path)} /run/{n}" for n, path in enumerate(install)]
    lines += [f"[ ! -d {hidden} ] || mount -t tmpfs -o mode=755 tmpfs {hidden}" for hidden in ("/home", "/root")]
    lines += ["mount -t tmpfs tmpfs /tmp"]
    lines += [
        f"mkdir -p {shlex.quote(path)}; mount --bind /run/{n} {shlex.quote(path)}" for n, path in enumerate(install)
    ]
    others = "findmnt -rno TARGET | grep -vE '^/(dev|proc|sys)(/|$)|^/tmp$'"
    lines += [f"for place in $({others}); do mount -o remount,bind,ro $place || :; done"]
    for name in writable:
        (folder / name).mkdir(parents=True)
        os.chown(folder / name, NOBODY, NOBODY)
        lines += [f"mount --bind {SHARED}/{name} {SHARED}/{name}; mount -o remount,bind,rw {SHARED}/{name}"]
    (folder / writable[0]).chmod(int(keys["StateDirectoryMode"], 8))
    environment, command = (
        keys[key].replace("/etc/", f"{SHARED}/etc/").replace("/var/", f"{SHARED}/var/")
        for key in ("Environment", "ExecStart")
    )
    command = command.replace("/opt/slad/bin/slad", shlex.join(SLAD)).replace("$OPTIONS", options)
    inherited = [f"{key}={os.environ[key]}" for key in ("PATH", "ROS_DOMAIN_ID", "PYTHONPATH") if key in os.environ]
    user = f"setpriv --no-new-privs --reuid {NOBODY} --regid {NOBODY} --clear-groups"
    lines += ["[ ! -w /etc ]", "[ ! -w /var/lib ]"]
    lines += [
        f"cd /; umask {keys['UMask']}",
        f"exec {user} env -i HOME=/home/slad {shlex.join(inherited)} {environment} {command}",
    ]
    return ["unshare", "--mount", "--propagation", "private", "sh", "-c", "\n".join(lines)]


def test_systemd_takes_the_unit_and_it_sets_nothing_that_is_not_tried(tmp_path):
    keys = service()
    assert {key: value for key, value in keys.items() if key not in OTHER_KEYS} == MADE_HERE
    assert keys["SupplementaryGroups"] == "dialout"  # Unlike `bluetooth`, it is on every Debian and Ubuntu.
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd is not installed")
    (tmp_path / "slad@alice.service").write_text(UNIT.read_text().replace("/opt/slad/bin/slad", sys.executable))
    done = subprocess.run(
        ["systemd-analyze", "verify", tmp_path / "slad@alice.service"], capture_output=True, text=True
    )
    assert done.returncode == 0 and "slad@" not in done.stderr


def test_under_the_units_restrictions_the_gateway_tracks_saves_and_sends_alerts(bench):
    if subprocess.run(["sh", "-c", "unshare --mount setpriv --version"], capture_output=True).returncode:
        pytest.skip("the unit's restrictions need root")
    folder = bench.folder / "machine"
    site = write_site(folder / "etc/slad", "wrist").rename(folder / "etc/slad/alice.yaml")
    with Ntfy(bench.folder) as ntfy, Broker(bench.folder) as broker, MqttPeer(broker.port, "slad/#") as peer:
        alerts = {"notify": [ntfy.url], "rules": [{"kind": "long_stay", "room": "kitchen", "after_s": 60}]}
        more = {"alerts": alerts, "mqtt": broker.keys | {"home_assistant": True}}
        site.write_text(site.read_text() + "".join(f"{key}: {json.dumps(value)}\n" for key, value in more.items()))
        command = restricted(folder, service(), f"--compose --only estimators --web {free_port()}")
        for path in (folder, *folder.glob("etc/**/*"), folder / "etc"):
            path.chmod(0o755)
        gateway = bench.start(*command)
        probe = bench.probe("decoded_batch", "/diagnostics", namespace="alice")
        probe.until(lambda: gateway.process.poll() is not None or "The page is at" in gateway.output)
        assert gateway.process.poll() is None, gateway.output
        probe.said("alerts", "")
        probe.send_batches(list(stream("wrist", script=[Go("counter"), Stand(90)], start_s=time.time() // 1)))
        assert "kitchen" in wait_until(ntfy.titles)[0].lower()
        wait_until(lambda: "kitchen" in peer.history("slad/alice/room"))
        gateway.process.send_signal(signal.SIGTERM)
        assert gateway.wait() == 0
    saved = {path.name for path in (folder / "var/lib/slad/alice").iterdir()}
    assert saved >= {"history.sqlite", "room_decoder.json", "alerts.json"}
    assert "cannot" not in gateway.output.lower()
