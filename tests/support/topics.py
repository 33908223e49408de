"""Reads, writes and alters Kafka's topics as a user would."""

import asyncio
import json

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType


def admin(broker, method, *arguments):
    async def call():
        client = AIOKafkaAdminClient(bootstrap_servers=broker)
        await client.start()
        try:
            return await getattr(client, method)(*arguments)
        finally:
            await client.close()

    return asyncio.run(call())


def topic_settings(topic, settings=None):
    return [ConfigResource(ConfigResourceType.TOPIC, topic, settings)]


def settings_of(broker, topic):
    (answer,) = admin(broker, "describe_configs", topic_settings(topic))
    return {name: value for name, value, *_ in answer.resources[0][4]}


def produce(broker, topic, *values, headers=None):
    async def send():
        async with AIOKafkaProducer(bootstrap_servers=broker) as producer:
            for value in values:
                content = json.dumps(value).encode() if isinstance(value, dict) else value
                await producer.send_and_wait(
                    topic, content, b"any key", partition=0, headers=headers
                )

    asyncio.run(send())


def consume(broker, topic):
    async def read():
        async with AIOKafkaConsumer(
            bootstrap_servers=broker, auto_offset_reset="earliest"
        ) as consumer:
            places = [TopicPartition(topic, partition) for partition in range(4)]
            consumer.assign(places)
            total = sum((await consumer.end_offsets(places)).values())
            return [json.loads((await consumer.getone()).value) for _ in range(total)]

    return asyncio.run(read())


def is_empty(broker, topic):
    async def read():
        async with AIOKafkaConsumer(bootstrap_servers=broker) as consumer:
            return await consumer.end_offsets([TopicPartition(topic, 0)])

    return not any(asyncio.run(read()).values())


def committed(broker, group, topic):
    offsets = admin(broker, "list_consumer_group_offsets", group)
    return sum(mark.offset for place, mark in offsets.items() if place.topic == topic)
