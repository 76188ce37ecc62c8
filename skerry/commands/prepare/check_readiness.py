"""Which commands a valid site file is ready for."""

from plant.errors import SkerryError
from plant.inputs.site_series import Inputs


def ready_for(inputs: Inputs, to_choose: bool, has_series: bool) -> list[str]:
    """The most likely next step comes first. Without `has_series`, the studies' data cannot be read here."""
    site, gateway = inputs.site, None if to_choose else inputs.site.gateway
    studied = has_series and site.load.series is not None
    priced, installed = studied and site.economics is not None, has_series and not to_choose
    commands = {
        "plan": studied and installed,
        "replay": studied and installed,
        "emulate": gateway and installed,
        "run": gateway,
        "drill": installed,
        "status": gateway and gateway.http,
        "command": gateway and gateway.mqtt and gateway.mqtt.commands,
        "export": gateway,
        "size": priced,
        "sweep": priced,
        "expand": priced and _can_expand(inputs),
    }
    return [name for name, ready in commands.items() if ready]


def _can_expand(inputs: Inputs) -> bool:
    from sizing.expansion.problem import ExpansionProblem

    try:
        ExpansionProblem(inputs)
    except SkerryError:
        return False
    return True
