"""The command line's connection to a scheduler."""

import asyncio
import logging

import dask.config
from dask.utils import parse_timedelta
from distributed import Client, Security
from distributed.comm.core import connect as open_comm


def connect(address: str) -> Client:
    """Connect, with TLS if Dask's configuration asks for it, or say soon why that failed."""
    if not address.strip():
        raise ValueError("--scheduler is empty; give the address that `dask scheduler` prints, like tcp://HOST:8786")
    dask.config.update_defaults({"distributed": {"comm": {"timeouts": {"connect": "10s"}}}})
    # Dask logs a traceback for each failure that the command reports in one line.
    logging.getLogger("distributed").setLevel(logging.CRITICAL + 1)
    for name in ("distributed.client", "tornado.application"):
        logging.getLogger(name).disabled = True
    try:
        asyncio.run(_greet(address))
        return Client(address, set_as_default=False)
    except Exception as error:
        raise ConnectionError(
            f"cannot reach a Dask scheduler at {address} ({str(error) or 'no answer in time'}); "
            "check the address, that `dask scheduler` is running, and any TLS settings"
        ) from error


async def _greet(address: str) -> None:
    """Shake hands under a time limit. A Client waits for ever on a port that accepts it and then stays silent."""
    seconds = parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
    greeting = open_comm(address, seconds, **Security().get_connection_args("client"))
    connection = await asyncio.wait_for(greeting, seconds)
    await connection.close()
