"""The processes of a run, and what they have stored, read without the service's own readers."""

import asyncio
import errno
import json
import resource
import shutil
import sqlite3
import subprocess
import zlib
from contextlib import ExitStack, closing, contextmanager, suppress

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError

from tests.support.processes import Broker, Server, brokers_of_one_cluster

SOLVE_TIMEOUT_SECONDS = 2
SHAPES = {"embedded": (0, 1), "one worker": (1, 1), "two workers": (1, 2), "three brokers": (3, 1)}
"""The numbers of brokers and workers."""
_PARTITIONS = 4


class Setup:
    prefix = "faults"

    def __init__(self, name, folders, scratch):
        self.name, self._folders, self._scratch = name, folders, scratch
        brokers, self._worker_count = SHAPES[name]
        kafka = scratch / "kafka"
        self.brokers = [Broker(kafka)] if brokers == 1 else brokers_of_one_cluster(kafka, brokers)
        self.addresses = ",".join(broker.address for broker in self.brokers)
        self.disk, self._mounted = scratch / "disk", False
        self.workers, self._others = [], []

    def __enter__(self):
        with ExitStack() as stack:
            self.disk.mkdir()
            if not self.brokers:
                self._mount(stack)
            stack.callback(self._end_all)
            self.workers = [self.new_worker() for _ in range(self._worker_count)]
            for group in self.brokers, self.workers:
                for process in group:
                    process.launch()
                for process in group:
                    process.wait_until_up()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def _end_all(self):
        for each in self._others + self.brokers:
            if each.process:
                each.kill()

    def new_worker(self):
        """Its log is on the journal's disk, as it would be on a laptop."""
        arguments = ["--solve-timeout", SOLVE_TIMEOUT_SECONDS, "--rate-limit", 0]
        self._others.append(
            Server(
                self._folders, self.disk, self.addresses, self.prefix, "wall", arguments=arguments
            )
        )
        return self._others[-1]

    def _mount(self, stack):
        command = ["mount", "-t", "tmpfs", "-o", "size=256m", "tmpfs", self.disk]
        if shutil.which("mount") and not subprocess.run(command, capture_output=True).returncode:
            self._mounted = True
            stack.callback(subprocess.run, ["umount", "--lazy", self.disk], check=True)
            stack.callback(shutil.copytree, self.disk, self._scratch / "disk-at-the-end")

    @property
    def kind_of_full_disk(self):
        return "tmpfs" if self._mounted else "file size limit"

    @contextmanager
    def disk_full(self):
        if self._mounted:
            with (self.disk / "ballast").open("wb", buffering=0) as ballast:
                try:
                    while True:
                        ballast.write(bytes(2**20))
                except OSError as error:
                    if error.errno != errno.ENOSPC:
                        raise
            try:
                yield
            finally:
                (self.disk / "ballast").unlink()
        else:
            process = self.workers[0].process
            limits = resource.prlimit(process.pid, resource.RLIMIT_FSIZE)
            resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (4096, limits[1]))
            try:
                yield
            finally:
                if process.poll() is None:
                    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, limits)

    async def is_replicated(self):
        """Whether every broker holds all of every topic, so that one more can be lost."""
        admin = AIOKafkaAdminClient(bootstrap_servers=self.addresses, request_timeout_ms=3000)
        try:
            with suppress(KafkaError):
                await admin.start()
                partitions = [p for t in await admin.describe_topics() for p in t["partitions"]]
                return {len(each["isr"]) for each in partitions} == {len(self.brokers)}
            return False
        finally:
            await admin.close()

    async def journal(self):
        """Each entry, after its position."""
        if self.brokers:
            return [(r.offset, json.loads(r.value)) for r in await self.topic("journal")]
        uri = f"{(self.workers[0].data / 'journal.sqlite').as_uri()}?mode=ro"
        with closing(sqlite3.connect(uri, uri=True)) as database:
            rows = database.execute("SELECT position, entry FROM journal ORDER BY position")
            return [(position, json.loads(zlib.decompress(entry))) for position, entry in rows]

    async def topic(self, name):
        places = [TopicPartition(f"{self.prefix}.{name}", number) for number in range(_PARTITIONS)]
        consumer = AIOKafkaConsumer(bootstrap_servers=self.addresses, auto_offset_reset="earliest")
        records = []
        async with asyncio.timeout(120), consumer:
            consumer.assign(places)
            for place, end in (await consumer.end_offsets(places)).items():
                while await consumer.position(place) < end:
                    records += (await consumer.getmany(place, timeout_ms=100)).get(place, [])
        return records
