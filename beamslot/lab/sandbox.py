"""A user namespace, in which an ordinary user is root over the networks and mounts made there.

It grants nothing outside: files are read and written as that user. The kernel lets only that user
and the real root enter it, and removes it, with all that it holds, when its last process ends.
Only a process with one thread can make or enter one.

Run as a program, this module is the wrapper that enters the sandbox of a running process.
"""

import fcntl
import os
import sys
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from beamslot.lab.seccomp import Answer, answer_calls
from beamslot.lab.wrappers import become, python_module, search_path
from node_agent.ports import linux
from phy_model.errors import InputError

_CLONE_NEWNS, _CLONE_NEWUSER = 0x00020000, 0x10000000
_NS_GET_USERNS = 0xB701
# Each setting that can forbid user namespaces, with the value that does and one that does not.
_SETTINGS = {
    "user.max_user_namespaces": ("0", "15000"),
    "user.max_net_namespaces": ("0", "15000"),
    "user.max_mnt_namespaces": ("0", "15000"),
    "kernel.unprivileged_userns_clone": ("0", "1"),
    "kernel.apparmor_restrict_unprivileged_userns": ("1", "0"),
}


def create(beside: int | None = None) -> None:
    """Move this process into a new sandbox, with no network, and a /run and /etc to write in.

    `beside` is the descriptor of an existing network namespace, such as a rootless container's.
    The sandbox then shares the user namespace that owns it, and so may change it.
    """
    refusal = _refusal()  # the settings read differently from inside
    try:
        if beside is None:
            _become_root()
        else:
            _join_owner(beside)
        linux.call_libc("unshare", _CLONE_NEWNS | linux.CLONE_NEWNET)
        _make_writable("/run", without={"netns", "beamslot-labs"})
        _make_writable("/etc", without={"netns"})
    except OSError as error:
        raise InputError(
            f"a lab without root needs a user namespace, which this system does not allow "
            f"({error.strerror}): {refusal}; or run the lab with sudo"
        ) from None


def wrapper(process_id: int, runtime_folder: Path) -> list[str]:
    """Runs a command in that process's sandbox, where it still finds its user's runs."""
    return python_module(__name__, process_id, runtime_folder)


def ignore_group_changes() -> None:
    """Groups cannot be changed in a sandbox, and `tcpdump -Z root` would give up at that."""
    with suppress(OSError):  # no libseccomp
        answer_calls([Answer("setgroups")])


def _refusal() -> str:
    for setting, (forbids, allows) in _SETTINGS.items():
        with suppress(OSError):
            if Path("/proc/sys", setting.replace(".", "/")).read_text().strip() == forbids:
                return f"{setting} is {forbids}, so have root run `sysctl {setting}={allows}`"
    return (
        "user.max_user_namespaces may be used up, or a security policy forbids them, as Docker's "
        "does without `--security-opt seccomp=unconfined --security-opt apparmor=unconfined`"
    )


def _become_root() -> None:
    user, group = os.geteuid(), os.getegid()
    linux.call_libc("unshare", _CLONE_NEWUSER)
    Path("/proc/self/setgroups").write_text("deny")
    Path("/proc/self/uid_map").write_text(f"0 {user} 1")
    Path("/proc/self/gid_map").write_text(f"0 {group} 1")


def _join_owner(namespace: int) -> None:
    with suppress(OSError), open(fcntl.ioctl(namespace, _NS_GET_USERNS), "rb") as owner:
        linux.call_libc("setns", owner.fileno(), _CLONE_NEWUSER)
    if os.geteuid() != 0:
        raise InputError(
            "without root, a lab joins only namespaces in which you are root, as in a rootless "
            "container of your own; run the lab with sudo"
        )


def _make_writable(folder: str, without: Collection[str]) -> None:
    """Cover the folder with one in memory, and show each of its entries there again."""
    covered = os.open(folder, os.O_RDONLY)
    linux.call_libc("mount", b"tmpfs", os.fsencode(folder), b"tmpfs", 0, b"mode=755")
    for entry in Path(f"/proc/self/fd/{covered}").iterdir():
        if entry.name not in without:
            with suppress(OSError):  # it has gone meanwhile, or is closed to this user
                _show_again(entry, Path(folder, entry.name))
    os.close(covered)


def _show_again(entry: Path, place: Path) -> None:
    if entry.is_symlink():
        place.symlink_to(entry.readlink())
        return
    if entry.is_dir():
        place.mkdir()
    else:
        place.touch()
    linux.call_libc("mount", bytes(entry), bytes(place), None, linux.MS_BIND | linux.MS_REC, None)


def _enter(process_id: str) -> None:
    theirs, ours = Path("/proc", process_id, "ns"), Path("/proc/self/ns")
    with (theirs / "user").open("rb") as user, (theirs / "mnt").open("rb") as mounts:
        if not (theirs / "user").samefile(ours / "user"):
            linux.call_libc("setns", user.fileno(), _CLONE_NEWUSER)
        working_folder = "/"
        with suppress(FileNotFoundError):
            working_folder = os.getcwd()
        linux.call_libc("setns", mounts.fileno(), _CLONE_NEWNS)
    with suppress(OSError):  # a folder that its user may not enter, as after `su`
        os.chdir(working_folder)


if __name__ == "__main__":
    keeper, os.environ["BEAMSLOT_RUNTIME_DIR"], *command = sys.argv[1:]
    try:
        _enter(keeper)
    except OSError as error:
        sys.exit(f"error: cannot enter the lab: {error.strerror}; it has ended, or is not yours")
    ignore_group_changes()
    os.environ["PATH"] = search_path()
    become(command)
