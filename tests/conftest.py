"""Fixtures for all tests: no network, and the optional real recordings."""

import ipaddress
import os
import socket
import sys
import warnings
from pathlib import Path

import pytest

# The matrices are small, and test workers share the cores.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("MPLBACKEND", "agg")


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    """Refuse every name look-up and connection that would leave this machine."""

    def check(host):
        if host in (None, "", "localhost"):
            return
        try:
            address = ipaddress.ip_address(host)
        except ValueError:
            address = None
        if address is None or not (address.is_loopback or address.is_unspecified):
            raise OSError(f"tests may not reach {host}")

    connect, getaddrinfo = socket.socket.connect, socket.getaddrinfo

    def guarded_connect(self, address):
        if isinstance(address, tuple):
            check(address[0])
        return connect(self, address)

    def guarded_getaddrinfo(host, *args, **kwargs):
        check(host)
        return getaddrinfo(host, *args, **kwargs)

    monkeypatch.setattr(socket.socket, "connect", guarded_connect)
    monkeypatch.setattr(socket, "getaddrinfo", guarded_getaddrinfo)


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings. Tests that use it skip without it."""
    folder = os.environ.get("ROBUSTCSP_TEST_DATA")
    if not folder:
        pytest.skip("ROBUSTCSP_TEST_DATA is not set")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def physionet(real_data):
    """The folder that holds S001, S002, ..."""
    return real_data / "mne_data/MNE-eegbci-data/files/eegmmidb/1.0.0"


@pytest.fixture
def offline_moabb(real_data, monkeypatch, tmp_path):
    """Point MOABB at the real recordings, and MNE's configuration at a scratch folder."""
    for name in ("MNE_DATA", "MNE_DATASETS_EEGBCI_PATH"):
        monkeypatch.setenv(name, str(real_data / "mne_data"))
    monkeypatch.setenv("MOABB_DOWNLOAD_PROVIDER", "upstream")
    monkeypatch.setenv("MOABB_RESULTS", str(tmp_path))
    monkeypatch.setenv("_MNE_FAKE_HOME_DIR", str(tmp_path))


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run the command line in this process; gives its exit status, stdout and stderr."""
    from robustcsp.cli import main

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["robustcsp", *map(str, arguments)])
        monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run
