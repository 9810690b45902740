"""Home Assistant's core with only MQTT set up. It runs under Home Assistant's own Python.

Arguments: a folder for its configuration, and the broker's port. For each line of input it prints
its entities as one line of JSON. A line that names a button presses that first.
"""

import asyncio
import json
import logging
import sys
from pathlib import Path

from homeassistant import auth, bootstrap, config_entries, core, loader
from homeassistant.setup import async_setup_component


async def start(folder, port):
    (folder / "configuration.yaml").touch()
    hass = core.HomeAssistant(str(folder))
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    hass.auth = await auth.auth_manager_from_config(hass, [], [])
    settings = {"http": {"server_host": ["127.0.0.1"]}}
    for component in ("homeassistant", "http", "mqtt"):
        assert await async_setup_component(hass, component, settings), component
    await hass.async_start()
    flows = hass.config_entries.flow
    form = await flows.async_init("mqtt", context={"source": "user"})
    done = await flows.async_configure(form["flow_id"], {"broker": "127.0.0.1", "port": port})
    assert done["type"] == "create_entry", done
    return hass


async def main():
    logging.basicConfig(level=logging.WARNING)
    hass = await start(Path(sys.argv[1]), int(sys.argv[2]))
    while line := await asyncio.to_thread(sys.stdin.readline):
        if button := line.strip():
            await hass.services.async_call("button", "press", {"entity_id": button}, blocking=True)
        entities = {
            s.entity_id: {"state": s.state, **s.attributes} for s in hass.states.async_all()
        }
        print(json.dumps(entities), flush=True)
    await hass.async_stop()


asyncio.run(main())
