"""The tables of a run file, and the marks that tell it from other databases."""

import sqlite3
from pathlib import Path

from labsras.errors import InputError

APPLICATION_ID = int.from_bytes(b"SRAS", "big")
VERSION = 1
REAL = "<f8"
COMPLEX = "<c16"
DIRECTIONS = "0+-"  # by sign
ANGLES = "alpha_deg, beta_deg, omega_deg, chi_deg"
REPORTED = "reported_alpha_deg, reported_beta_deg, reported_omega_deg, reported_chi_deg"
CHECKED = "(SELECT coalesce(max(last_visit), 0) FROM inspection)"  # the latest visit that is
IS_BASELINE = "last_visit IN (SELECT id FROM visit WHERE kind = 'baseline')"  # of an inspection

TABLES = """
CREATE TABLE run (
    bench_text TEXT NOT NULL,
    campaign_text TEXT NOT NULL,
    calibration_text TEXT NOT NULL,  -- the rotator's calibration file; empty without one
    distance_m REAL NOT NULL,
    focal_m REAL,               -- from the TX to the reflector of a compact range; else NULL
    planned_poses INTEGER NOT NULL,
    simulated INTEGER NOT NULL,
    frequency_hz BLOB NOT NULL  -- little-endian float64, as the VNA reported them
);
CREATE TABLE parameter (        -- in the order of a visit's traces
    name TEXT PRIMARY KEY,
    probe_chi_deg REAL          -- its probe port's spin beyond chi; NULL if it is not the link
);
CREATE TABLE setting (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE visit (
    id INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,         -- 'pose', 'withdrawn', 'baseline' or 'reference'
    pose INTEGER UNIQUE,        -- number in the campaign's grid, for kind 'pose' alone
    time_s REAL NOT NULL,       -- Unix time
    alpha_deg REAL NOT NULL,
    beta_deg REAL NOT NULL,
    omega_deg REAL NOT NULL,
    chi_deg REAL NOT NULL,
    reported_alpha_deg REAL NOT NULL,
    reported_beta_deg REAL NOT NULL,
    reported_omega_deg REAL NOT NULL,
    reported_chi_deg REAL NOT NULL,
    approach TEXT NOT NULL,     -- '+', '-' or '0' for each axis: its direction on arriving
    traces BLOB NOT NULL        -- little-endian complex128, one parameter after another
);
CREATE INDEX baseline ON visit (id) WHERE kind = 'baseline';
CREATE TABLE inspection (       -- one that passed; without reference poses the values are NULL
    id INTEGER PRIMARY KEY,
    time_s REAL NOT NULL,
    last_visit INTEGER NOT NULL,
    gain_re REAL,               -- the path's drift since the run began, at the band's centre
    gain_im REAL,
    delay_s REAL,
    noise REAL,                 -- rms of one point of one trace
    snr_db REAL,
    repeats INTEGER             -- traces in the mean that a reference visit holds
);
CREATE TABLE event (
    id INTEGER PRIMARY KEY,
    time_s REAL NOT NULL,
    kind TEXT NOT NULL,         -- 'note' and 'retry' are told to a report's reader; 'start',
                                -- 'prompt', 'answer' and 'stop' say what the sweep is doing;
                                -- 'clock', the seconds by which the computer's is ahead of time_s
    text TEXT NOT NULL
);
"""


def connect(path: Path, mode: str) -> sqlite3.Connection:
    """Open an existing file, `ro` or `rw`; each statement is its own transaction."""
    # A Windows share keeps its host in the path: SQLite allows none in a URI's authority.
    location = path.absolute().as_uri().removeprefix("file:")
    authority = "" if location.startswith("///") else "//"
    return sqlite3.connect(
        f"file:{authority}{location}?mode={mode}", uri=True, isolation_level=None, timeout=30
    )


def check_format(database: sqlite3.Connection, path: Path) -> None:
    """Refuse another program's database, and a run from a later labsras."""
    if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise not_a_run(path)
    version = database.execute("PRAGMA user_version").fetchone()[0]
    if version > VERSION:
        raise InputError(
            f"{path} is a run of format {version}, and this labsras reads formats up to {VERSION}.",
            "Upgrade labsras.",
        )


def not_a_run(path: Path) -> InputError:
    return InputError(f"{path} is not a labsras run.", "Name a file that `labsras sweep` wrote.")
