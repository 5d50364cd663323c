"""Read the cibuildwheel settings with its own parser, for each platform, and build nothing."""

import sys

from cibuildwheel.options import CommandLineArguments, Options
from cibuildwheel.platforms import ALL_PLATFORM_MODULES, get_build_identifiers

# A Mac builds for its own processor, which cannot be asked from here.
ARCHITECTURES = {"linux": None, "macos": "x86_64 arm64", "windows": None}
PYTHONS = {"cp311", "cp312", "cp313", "cp314"}


def name_of_output(command: list[str], environment: dict[str, str]) -> str:
    """Stands in for running a command that only the target platform has."""
    if "|" in command:
        raise ValueError(f"cibuildwheel has no pipes; put this in sh -c: {command}")
    return f"<{' '.join(command)}>"


for platform, architectures in ARCHITECTURES.items():
    arguments = CommandLineArguments.defaults()
    arguments.archs = architectures
    options = Options(platform, arguments, env={})
    wheels = get_build_identifiers(
        ALL_PLATFORM_MODULES[platform],
        options.globals.build_selector,
        options.globals.architectures,
    )
    options.check_for_invalid_configuration(wheels)
    if {wheel.partition("-")[0] for wheel in wheels} != PYTHONS:
        sys.exit(f"{platform} should have wheels for {sorted(PYTHONS)}; it has {wheels}")
    environments = [
        options.build_options(wheel).environment.as_dictionary({}, name_of_output)
        for wheel in wheels
    ]
    print(f"{platform}: {len(wheels)} wheels", *(f"{k}={v}" for k, v in environments[0].items()))
