"""The driver for Apache Kafka, built on Faust."""

from stream_app.drivers.kafka.records import read_any_record

read_any_record()
