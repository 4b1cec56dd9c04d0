"""`wavg doctor`."""

from .output import FAILED, show, show_json


def doctor(*, json: bool = False) -> int:
    """Check this machine: its versions, and each device's arithmetic and speed.

    Parameters
    ----------
    json
        Print one JSON document in place of the list.
    """
    from .._sweep.checkup import checkup

    found = checkup()
    status = 0 if all(device["passed"] for device in found["devices"]) else FAILED
    if json:
        show_json(found)
        return status
    show(f"system:   {found['system']}")
    show("versions: " + ", ".join(f"{name} {x}" for name, x in found["versions"].items() if x))
    show(
        "settings: " + (" ".join(f"{name}={x}" for name, x in found["settings"].items()) or "none")
    )
    for device in found["devices"]:
        result = f"FAILED: {device['fault']}"
        if device["passed"]:
            result = f"passed the check; {device['cells_per_second']:,.0f} deep cells a second"
        show(f"device:   {device['device']} ({device['kind']}) {result}")
    return status
