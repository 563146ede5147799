import json
import stat

import pytest

from fleet_support import command
from gateway_plugins.common.fleet.keys import FleetKey


@pytest.fixture
def roster(tmp_path):
    return tmp_path / "terminals.jsonl"


def new_key():
    return FleetKey.generate()[0].public


def listed(roster):
    return json.loads(command("list", "-t", roster, "--json").stdout)


def test_a_key_is_private_and_is_never_replaced(tmp_path):
    path = tmp_path / "fleet.key"
    made = command("key", path)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert path.read_text().strip() not in made.output
    assert command("key", path).stdout == made.stdout == FleetKey(path.read_text()).public + "\n"


def test_a_key_may_be_typed_in_full_width_capitals(roster):
    key = new_key()
    typed = "".join(chr(ord(letter) + 0xFEE0) for letter in key.upper())
    command("enrol", "-t", roster, "大阪１", typed, "--meter", "roof", "３４．７", "135.5")
    assert [(it["name"], it["key"], it["meters"][0]["latitude"]) for it in listed(roster)] == [
        ("大阪1", key, 34.7)
    ]


def test_a_private_key_in_place_of_the_public_one_is_refused_unprinted(roster):
    private = FleetKey.generate()[1]
    result = command("enrol", "-t", roster, "osaka", private)
    assert result.exit_code == 1 and "not a public key" in result.output and private not in result.output


def test_a_revoked_key_stays_revoked_and_its_name_is_free_again(roster):
    old, new = new_key(), new_key()
    command("enrol", "-t", roster, "osaka", old)
    assert "revoke that first" in command("enrol", "-t", roster, "osaka", new).output
    command("revoke", "-t", roster, "osaka")
    assert "was revoked" in command("enrol", "-t", roster, "kobe", old).output
    assert "no enrolled terminal" in command("revoke", "-t", roster, "osaka").output
    command("enrol", "-t", roster, "osaka", new)
    assert [(it["key"], it["revoked"]) for it in listed(roster)] == [(old, True), (new, False)]


def test_an_offices_table_is_enrolled_whole_or_not_at_all(roster, tmp_path):
    table, first, second = tmp_path / "list.csv", new_key(), new_key()
    good = f"端末一覧\r\n\r\n端末名,公開鍵,グループ\r\n大阪工場,{first},関西、工場\r\n神戸,{second},\r\n"
    table.write_bytes(f"{good}那覇,{new_key()[:-1]},\r\n札幌,{first},\r\n".encode("cp932"))
    output = command("enrol", "-t", roster, "--csv", table).output
    assert "row 6: key: the key is mistyped" in output and "row 7: row 4 has the same key" in output
    assert not roster.exists()
    table.write_bytes(good.encode("cp932"))
    command("enrol", "-t", roster, "--csv", table)
    assert [(it["name"], it["groups"]) for it in listed(roster)] == [
        ("大阪工場", ["関西", "工場"]),
        ("神戸", []),
    ]


def test_a_file_of_a_later_format_is_left_alone(roster):
    roster.write_text('{"format": 2}\n')
    assert "is of format 2" in command("enrol", "-t", roster, "osaka", new_key()).output
    assert roster.read_text() == '{"format": 2}\n'
