"""Inputs that once broke a parser, by target. A slow one is long enough to run out of time."""

_DEEP = b"[" * 1500 + b"]" * 1500
_MARKS = "\u0301\u0323".encode() * 250_000

# A pair stands for the target's first seed that holds the one, with the other in its place.
FINDINGS = {
    "code_telegrams": {"combining marks": (b"9999=", b"9999=" + _MARKS[:128_000])},
    "wolfx_messages": {"combining marks": ("愛媛県中予".encode(), _MARKS)},
    "fleet_hub_messages": {
        "an issue beyond the calendar": (b'"issued":1893978000.0', b'"issued":1e18'),
        "a magnitude beyond any": (b'"magnitude":6.8', b'"magnitude":1e308'),
    },
    "tower_web_replies": {"nesting": _DEEP, "infinity": (b'"2"', b"1e999")},
    "speaker_replies": {"nesting": b"\0" + _DEEP},
    "control_orders": {"nesting": _DEEP},
    "toml_repair": {
        "a long word": b"a" * 300_000,
        "an unclosed string of quotes": b'a = "' + b'\\"' * 150_000,
        "unclosed long strings": b'a = """' + b'\n\\"""' * 80_000,
        "a key of endless parts": b"a." * 2000 + b"a = 1",
    },
    "configurations": {"an unknown key with a bracket": b'"a[" = 1'},
    "configuration_edits": {"a number for a table": b"sites = 1", "text for a table": b"outputs = 'a'"},
    "working_hours": {"a span of no length": b"24:00-0:00", "a long gap": b"mon" + b" " * 1_000_000 + b"!"},
    "single_values": {
        "marks in a URL": b"\4wss://" + _MARKS,
        "marks in a time": b"\5" + _MARKS,
        "marks in an address": b"\6" + _MARKS,
    },
    "pasted_positions": {"combining marks": _MARKS},
    "patlite_properties": {"combining marks": _MARKS},
    "station_lists": {"a long number": (b"33.85", b"3" * 130_000 + b"!")},
    "site_lists": {"a long gap": (b"132.77", b"1" + b" " * 130_000 + b"!")},
    "workbook_sheets": {"a row far below": (b'<row r="3"', b'<row r="4000000000"')},
    "catalogues": {
        "a long gap": (b"-17 23:14", b"-17" + b" " * 100_000 + b"!"),
        "a station off the Earth": "3820100\t松山\t3351\t99999999999999999999".encode(),
        "a station at no number": b'[{"code": "1", "name": "a", "lat": NaN, "lon": 1}]',
    },
    "popup_rollouts": {"nesting": b"a = " + _DEEP, "infinity": b"format = inf", "combining marks": _MARKS},
    "state_files": {"nesting": _DEEP},
    "fleet_rosters": {"nesting": _DEEP, "combining marks": (b"east", _MARKS)},
    "access_files": {
        "an unknown role": (b'"role": "admin"', b'"role": "a"'),
        "nesting": _DEEP,
        "a time that is text": (b"1893978000.0", b'"a"'),
    },
    "popup_registers": {"nesting": _DEEP},
    "configuration_versions": {"nesting": _DEEP, "a time that is text": (b"1893978000.0", b'"a"')},
    "popup_settings_files": {"nesting": _DEEP},
    "last_good_configurations": {
        "text that is no TOML": b'{"path": "PATH", "text": "[", "copies": []}',
        "a copy under no table": (b'["site_list"]', b'["a", "b"]'),
        "a copy under a number": (b'["site_list"]', b"[1]"),
        "a key set twice": (b"[sites.plant]", b"a = {b = 1, b = 2}\\n[sites.plant]\\nc.d = 1\\nc = 2"),
    },
    "sent_notices": {"a time beyond the calendar": (b"1893978000.0", b"1e18")},
    "dmdata_slot_files": {"other digits": (b'"20"', '"٣"'.encode())},
    "popup_pairing_answers": {
        "no name": (b'"gateway"', b'"a"'),
        "no audience": (b'"audience"', b'"a"'),
        "a token of two lines": (b"5a-b", rb"5a\r\nb"),
        "a control character in a refusal": (b"wrong", rb"\u001b[2J"),
    },
    "journal_files": {
        "a keyword that is not UTF-8": (b"TABLE quakes", b"TABL\xa6 quakes"),
        "a column that is not UTF-8": (b"magnitude REAL", b"magnitud\xa6 REAL"),
    },
    "journal_rows": {
        "a time that is text": b"records time a",
        "an issue that is text": b"quakes issued a",
        "a time beyond the calendar": b"quakes time 1e18",
        "data that is no object": b"records data 1",
        "sites that are no object": b'records data {"sites": 1.5, "class": [1]}',
        "a telegram that does not inflate": b"records raw #a",
    },
    "fleet_store_rows": {
        "a contact beyond the calendar": (b'1893978000.0, "status"', b'1e18, "status"'),
        "a receipt at no time": (b'"received": 1893978000.0', b'"received": NaN'),
    },
    "popup_messages": {
        "nesting": _DEEP,
        "a long-period class of any kind": (b'"long_period": 2', b'"long_period": [1]'),
    },
}
