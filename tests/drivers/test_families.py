"""The profile loader, the JSON schema, the drivers and the manual all follow the one list of instrument families."""

import importlib
import pkgutil
import subprocess
import sys
from types import SimpleNamespace

import pytest

from benchtui.device.model import instrument_families
from benchtui.device.model.instrument_families import FAMILIES, FamilyEntry
from benchtui.device.model.instruments import MODELS, MONITORS, LinkSettings
from benchtui.drivers import scpi
from benchtui.drivers.scpi.families import driver_class, driver_for
from benchtui.drivers.scpi.generator import Generator
from benchtui.drivers.scpi.link import Family
from benchtui.drivers.scpi.meter import Meter
from benchtui.drivers.scpi.supply import Supply
from benchtui.drivers.scpi.visa import Driver
from benchtui.errors import HardwareError, ProfileError
from benchtui.profile.load import loads
from benchtui.profile.load_instruments import KEYS
from benchtui.profile.schema import schema
from support.processes import ROOT

BASES = {"multimeter": Meter, "supply": Supply, "generator": Generator}
NEW_SUPPLY = FamilyEntry(
    "supply", "acme", "Acme PS", ("PS1",), "rigol_dp800:RigolDp800", LinkSettings(baud=19200, terminator="cr")
)


def instrument(keys):
    profile = f"instruments: {{i: {{at: x, {keys}}}}}\ndevices: {{d: {{chip: MPQ3326B}}}}"
    return loads(profile).instruments["i"]


def instrument_schema():
    return schema()["properties"]["instruments"]["additionalProperties"]["properties"]


def link_to(model):
    return SimpleNamespace(identity=lambda: f"Maker,{model},0,0", model=lambda: model, failure=HardwareError)


@pytest.fixture
def more_families(monkeypatch):
    monkeypatch.setattr(instrument_families, "FAMILIES", (*FAMILIES, NEW_SUPPLY))


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.title)
def test_a_family_is_known_to_the_loader_the_schema_the_drivers_and_the_manual(family):
    declared = instrument(f"model: {family.kind}, dialect: {family.dialect}")
    assert family.dialect in instrument_schema()["dialect"]["examples"]
    assert issubclass(driver_class(family), BASES[family.kind])
    for model in family.models:
        assert type(driver_for(declared, link_to(model))) is driver_class(family)
    manual = (ROOT / "docs/instruments.md").read_text().splitlines()
    row = next(row for row in manual if row.startswith(f"| `{family.kind}` | {family.title} |"))
    assert row.split(" | ")[2:4] == [f"`{family.dialect}`", ", ".join(family.models)]
    assert row.endswith("| no |"), "the last column says whether it was tried on a real instrument"
    assert f"`{family.dialect}`" in next(row for row in manual if row.startswith("| `dialect` |"))


@pytest.mark.parametrize(
    ("kind", "model"),
    [
        ("generator", "SDG1032X PLUS"),
        ("generator", "DG1022"),
        ("generator", "33502B"),
        ("multimeter", "SDM4065A"),
        ("supply", "DP850"),
        ("supply", "SPD3303C"),
        ("supply", "KA3005P"),
    ],
)
def test_a_model_that_is_not_listed_needs_a_dialect(kind, model):
    with pytest.raises(HardwareError, match="name that as its 'dialect'"):
        driver_for(instrument(f"model: {kind}"), link_to(model))


def test_every_driver_is_registered():
    modules = [importlib.import_module(f"{scpi.__name__}.{each.name}") for each in pkgutil.iter_modules(scpi.__path__)]
    classes = {each for module in modules for each in vars(module).values() if isinstance(each, type)}
    assert {each for each in classes if issubclass(each, Driver)} - {Driver, Family} == set(map(driver_class, FAMILIES))


def test_the_schema_offers_only_what_the_loader_and_the_drivers_know():
    offered = instrument_schema()
    assert set(offered["dialect"]["examples"]) == {family.dialect for family in FAMILIES}
    assert set(offered["model"]["examples"]) == set(MODELS) == set(KEYS)
    assert set(MODELS) - set(MONITORS) == {family.kind for family in FAMILIES}
    assert set(offered) == {"model", *(key for keys in KEYS.values() for key in keys)}


def test_one_entry_adds_a_family_everywhere(more_families):
    assert "acme" in instrument_schema()["dialect"]["examples"]
    assert type(driver_for(instrument("model: supply, dialect: acme"), link_to("?"))) is driver_class(NEW_SUPPLY)
    assert type(driver_for(instrument("model: supply"), link_to("PS1"))) is driver_class(NEW_SUPPLY)


def test_a_dialect_is_refused_for_a_kind_of_instrument_that_does_not_have_it(more_families):
    with pytest.raises(ProfileError, match="'acme' is not one of its choices"):
        instrument("model: multimeter, dialect: acme")


@pytest.mark.parametrize(
    ("keys", "link"),
    [
        ("dialect: acme", (19200, "cr")),
        ("baud: 9600, dialect: acme", (9600, "cr")),
        ("dialect: acme, terminator: lf", (19200, "lf")),
        ("dialect: rigol", (9600, "lf")),
    ],
)
def test_a_dialect_gives_the_link_settings_that_the_profile_leaves_out(more_families, keys, link):
    supply = instrument(f"model: supply, {keys}")
    assert (supply.baud, supply.terminator) == link


@pytest.mark.parametrize(("model", "driver"), [("34401A", "Hp34401a"), ("unheard of", "Keysight3446x")])
def test_the_model_chooses_between_the_families_of_one_dialect(model, driver):
    meter = instrument("model: multimeter, dialect: keysight")
    assert type(driver_for(meter, link_to(model))).__name__ == driver


def test_opening_a_profile_imports_no_driver():
    profile = "instruments: {i: {model: supply, at: x, dialect: rigol}}\ndevices: {d: {chip: MPQ3326B}}"
    program = f"import sys; from benchtui.profile.load import loads; loads({profile!r}); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert [name for name in modules if name.startswith(("pyvisa", "benchtui.drivers"))] == []
