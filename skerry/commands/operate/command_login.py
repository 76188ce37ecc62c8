"""Whom `skerry command` logs in to the broker as."""

import os
from pathlib import Path

from drivers.credentials import read_secret
from drivers.mqtt.client import MqttClient
from plant.errors import InputError
from plant.sections.gateway import Gateway
from plant.site import Site

PASSWORD_VARIABLE = "SKERRY_COMMAND_PASSWORD"


def connection(site: Site, user: str | None, password_file: Path | None) -> tuple[Gateway, MqttClient]:
    """Not yet started. For another user, the gateway's own password is neither needed nor sent."""
    if not (gateway := site.gateway):
        raise site.fault("gateway", "is missing; give the site file that `skerry run` was given")
    if not (broker := gateway.mqtt):
        raise site.fault(
            "gateway.mqtt",
            "is missing, and commands go through a broker; run one on the gateway, add "
            "`mqtt: {commands: true}` and restart. Without one, change gateway.mode and restart",
        )
    variable = PASSWORD_VARIABLE if PASSWORD_VARIABLE in os.environ else None
    if not user:
        if password_file:
            raise InputError("--password-file: needs --user")
        try:
            read_secret("gateway.mqtt.password", broker.password_env, None)
        except InputError as error:
            raise InputError(f"{error}; give --user and --password-file for one that may command") from None
        return gateway, MqttClient(broker)
    try:
        password = read_secret("", variable, password_file)
    except InputError as error:
        raise InputError(f"the password of {user}: {str(error).partition(': ')[2]}") from None
    other = broker.model_copy(update={"username": user, "password_env": None, "password_file": None})
    return gateway, MqttClient(other, password=password)
