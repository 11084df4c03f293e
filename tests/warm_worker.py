"""Importing this loads all that a worker of `local_cluster` needs."""

import gc
from contextlib import suppress

import distributed  # noqa: F401

import tlsviewer.cli.campaign
import tlsviewer.export.cloud
import tlsviewer.pipeline.run
import tlsviewer.tiles.importing  # noqa: F401
from tlsviewer.algorithms.compiling.listing import entries
from tlsviewer.algorithms.compiling.signatures import member, type_from

for entry in entries():
    with suppress(Exception):  # The list may be out of date.
        member(entry.name).compile(tuple(map(type_from, entry.arguments)))
gc.freeze()
