"""`wavg doctor`: checks the machine that it runs on."""

from .output import ExitStatus, show, show_json


def doctor(*, json: bool = False) -> ExitStatus:
    """Check that this machine computes correctly, and measure its speed.

    The command prints the versions of the libraries. It then tests the float64 arithmetic of each
    CPU or GPU device on errors whose values are known, and times a small computation on it.

    Parameters
    ----------
    json
        Print one JSON document in place of the list.
    """
    from .._sweep.checkup import checkup

    found = checkup()
    if json:
        show_json(found)
    else:
        # A package that is not installed has no version.
        versions = [f"{name} {version}" for name, version in found["versions"].items() if version]
        settings = [f"{name}={value}" for name, value in found["settings"].items()]
        show(f"system:   {found['system']}")
        show(f"versions: {', '.join(versions)}")
        show(f"settings: {' '.join(settings) or 'none'}")
        for device in found["devices"]:
            if device["passed"]:
                result = f"passed the check; {device['cells_per_second']:,.0f} deep cells a second"
            else:
                result = f"FAILED: {device['fault']}"
            show(f"device:   {device['device']} ({device['kind']}) {result}")
    if all(device["passed"] for device in found["devices"]):
        return ExitStatus.SUCCESS
    return ExitStatus.FAILED
