"""The driver for Apache Kafka, built on Faust."""
