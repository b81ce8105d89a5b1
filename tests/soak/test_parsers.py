"""Every parser of ours, on damaged copies of sound input: it reads it, or names a cause.

A failure prints the input. Once it is mended, that input goes in `test_findings.py`.
"""

import json
import math
import traceback
import zlib
from contextlib import suppress

import msgpack
import numpy as np
import pytest
from cobs import cobs

from fsw.core.refusal import RefusedError
from fsw.executive.operator import Operator
from fsw.link.framing import Counters, Deframer, frame
from fsw.link.messages import decode
from ground.campaign.campaign import Crew, run_campaign
from ground.campaign.cases import Cases
from ground.console.orders import parse_order
from ground.design.table import read_table
from ground.errors import InputError, RunError
from ground.logs.diagnosis import diagnose_logs, summarise_logs
from ground.logs.reading import Hints, Wanted, read_log
from ground.recording.reader import open_recording
from ground.running.assembly import bench_for
from ground.running.commands import describe_command, parse_command
from ground.scenario.library import BUILT_IN_FOLDER, built_in_names
from ground.scenario.loading import from_document, load_scenario
from ground.scenario.units import to_si
from hil.drivers.interface import DriverError
from tests.ground.test_logs import SAVED, flown
from tests.soak.mutation import damaged, damaged_text, twisted
from tests.support import DATA, Loop, Run, scenario
from tests.wheels.support import LIMITS, OPTIONS, wired

SAMPLES = DATA / "formats"


@pytest.fixture
def fuzz(chance, is_long):
    """Call `read` on `count` mutants of the `samples`, or on a hundredth of that in short form."""

    def run(count, samples, mutate, read, refusal=InputError):
        findings, refused = {}, 0
        for _ in range(count if is_long else count // 100):
            mutant = mutate(chance, chance.choice(samples))
            try:
                read(mutant)
            except refusal:
                refused += 1
            except Exception as error:
                place = traceback.extract_tb(error.__traceback__)[-1]
                where = f"{place.filename}:{place.lineno}"
                findings.setdefault(where, f"{where}: {error!r:.200} from {mutant!r:.600}")
        assert not findings, "\n".join(findings.values())
        assert refused > 0 or not refusal

    return run


@pytest.fixture
def saved(tmp_path):
    def save(data):
        (tmp_path / "input").write_bytes(data)
        return tmp_path / "input"

    return save


def use(checked):
    bench_for(checked)
    Cases(checked).draw(1)


def test_scenario_text(fuzz, saved):
    texts = [file.read_bytes() for file in sorted(BUILT_IN_FOLDER.glob("*.toml"))]
    fuzz(10_000, texts, damaged, lambda data: use(load_scenario(str(saved(data)))))


def test_scenario_values(fuzz):
    documents = [load_scenario(name).model_dump() for name in built_in_names()]
    fuzz(30_000, documents, twisted, lambda document: use(from_document(document, "", (), False)))


def test_a_scenario_that_is_accepted_designs_and_flies_or_says_why_not(fuzz):
    def fly(document):
        checked = from_document(document, "", (), False)
        brief = checked.model_copy(
            update={"duration": min(checked.duration, 30 * checked.period_s)}
        )
        json.dumps(Run(brief, record=False).summary, allow_nan=False)

    documents = [
        load_scenario(name).model_dump(exclude={"dispersions"}) for name in built_in_names()
    ]
    documents = [document for document in documents if not document["real_wheels"]]
    fuzz(4_000, documents, twisted, fly, (InputError, RunError))


def test_settings(fuzz):
    settings = ["wheels.max_torque=50 mN m", "faults.1.at=3", "initial.attitude={yaw='9 deg'}"]
    settings += ["faults=[{target='gyro', kind='bias', value=[0.1, 0, 0]}]", "wheels.axes.2.1=0"]
    fuzz(5_000, settings, damaged_text, lambda text: use(load_scenario("wheel-failure", [text])))


def test_units(fuzz):
    def read(text):
        for unit in ("", "s", "rad/s", "N m s", "kg m^2", "rad/s^0.5"):
            with suppress(ValueError):
                assert math.isfinite(to_si(text, unit))

    texts = ["6000 rpm", "1.5e-3 mNms", "2 kg*m**2", "0.1 deg/sqrt(h)", "5 %", "3 1/(ms)^-1"]
    fuzz(20_000, texts, damaged_text, read, ())


def test_tables(fuzz, saved):
    text, told = (
        (SAMPLES / "table-1.json").read_bytes(),
        load_scenario(str(SAMPLES / "scenario-1.toml")),
    )

    whole = read_table(SAMPLES / "table-1.json", told)

    def read(data):
        assert read_table(saved(data), told) == whole

    fuzz(3_000, [text], damaged, read)
    fuzz(3_000, [json.loads(text)], twisted, lambda table: read(json.dumps(table).encode()))


def test_recordings(fuzz, saved):
    whole = dict(open_recording(SAMPLES / "recording-1.mcap").batches())

    def read(data):
        for channel, batch in open_recording(saved(data)).batches():
            for name, values in batch.items():
                assert np.array_equal(values, whole[channel][name][: len(values)], equal_nan=True)
        list(open_recording(saved(data)).inputs())

    fuzz(10_000, [(SAMPLES / "recording-1.mcap").read_bytes()], damaged, read)


def test_campaign_journals(fuzz, tmp_path):
    brief = scenario(duration=0.2)

    def resume(journal=None):
        if journal is not None:
            (tmp_path / "journal.msgpack").write_bytes(journal)
        return run_campaign(brief, 3, Crew(workers=1), tmp_path)

    def read(journal):
        assert resume(journal) == whole

    whole = resume()
    fuzz(400, [(tmp_path / "journal.msgpack").read_bytes()], damaged, read, ())


def test_logs(fuzz, saved):
    def read(data, unit="rad/s"):
        return read_log(saved(data), Wanted([unit], "--unit", None), Hints())

    fuzz(30_000, list(SAVED.values()), damaged, read)
    speeds, commands = (
        "\n".join([f"t,X [{unit}]", *(f"{t},{v:.2f}" for t, v in zip(*series, strict=True))][:30])
        for series, unit in zip(flown(1), ("rad/s", "rad/s^2"), strict=True)
    )

    def judge(speed_data, command_data):
        logs = read(speed_data), read(command_data, "rad/s^2")
        json.dumps(summarise_logs(*logs, diagnose_logs(*logs, None)), allow_nan=False)

    fuzz(2_000, [speeds.encode()], damaged, lambda data: judge(data, commands.encode()))
    fuzz(2_000, [commands.encode()], damaged, lambda data: judge(speeds.encode(), data))


def test_commands(fuzz):
    loop = Loop(scenario())
    operator = Operator(loop.flight)

    def apply(name, arguments):
        operator.apply(name, arguments)
        assert np.isfinite(loop.step()).all()
        assert not loop.flight.clock.is_withheld

    def say(line):
        command = parse_command(line.split())
        describe_command(*command)
        apply(*command)

    lines = ["slew yaw=30deg roll=0.1 duration=20", "slew attitude=[1,0,0,1]", "mode safe", "hold"]
    lines += ["mode pointing", "exclude wheel2", "restore wheel2", "diagnosis act"]
    fuzz(10_000, lines, damaged_text, say, (InputError, RefusedError))
    sent = [list(parse_command(line.split())) for line in lines]
    sent = [{name: arguments} for name, arguments in sent if arguments]

    def twist(chance, command):
        ((name, arguments),) = command.items()
        return name, twisted(chance, arguments)

    fuzz(10_000, sent, twist, lambda command: apply(*command), RefusedError)


@pytest.mark.parametrize("name", ["leo-diagnosis", "cmg-faults", "hybrid"])
def test_uploaded_tables(fuzz, name):
    loop = Loop(scenario(base=name))
    operator = Operator(loop.flight)

    def upload(parameters):
        operator.apply("table", {"parameters": zlib.compress(json.dumps(parameters).encode())})
        loop.step()
        assert np.isfinite(loop.flight.commands.devices["value"]).all()

    fuzz(5_000, [loop.flight.parameters], twisted, upload, RefusedError)


def test_console_orders(fuzz):
    orders = [{"verb": "inject", "target": "gyro1", "kind": "bias", "value": "1 deg/s"}]
    orders += [{"verb": "slew", "words": ["yaw=1"]}, {"verb": "clear", "target": "link"}]
    fuzz(10_000, [json.dumps(order).encode() for order in orders], damaged, parse_order)
    fuzz(5_000, orders, twisted, lambda order: parse_order(json.dumps(order).encode()))


def resealed(chance, data):
    """Damage that a CRC cannot see, as from a faulty peer."""
    body = cobs.decode(data.strip(b"\0"))[:-4]
    if chance.random() < 0.5:
        with suppress(OverflowError):
            return frame(msgpack.packb(twisted(chance, msgpack.unpackb(body))))
    return frame(damaged(chance, body))


def test_link_messages(fuzz):
    def read(data):
        counters = Counters()
        for body in Deframer(counters).feed(data):
            assert (decode(body, counters) is None) == (counters.malformed + counters.unknown == 1)

    frames = bytes.fromhex((SAMPLES / "protocol-1.hex").read_text()).split(b"\0")[:-1]
    fuzz(100_000, frames, resealed, read, ())


@pytest.mark.parametrize("protocol", OPTIONS)
@pytest.mark.parametrize("victim", ["driver", "stand-in"])
def test_wheel_protocols(fuzz, chance, protocol, victim):
    def spoil(data):
        if not data or chance.random() > 0.1:
            return data
        return (resealed if protocol == "native" and chance.random() < 0.7 else damaged)(
            chance, data
        )

    def session(seed):
        chance.seed(seed)
        driver = wired(protocol)
        if victim == "driver":
            driver.port.tamper = spoil
        else:
            receive = driver.port.device.receive
            driver.port.device.receive = lambda data: receive(spoil(data))
        driver.connect()
        driver.arm(LIMITS)
        for _ in range(20):
            with suppress(DriverError):
                driver.command_torque(0.01)
                assert isinstance(driver.read().speed_rad_s, float)
        driver.coast()

    def attempt(seed):
        with suppress(DriverError):
            session(seed)

    fuzz(1_500, [None], lambda chance, _: chance.random(), attempt, ())
