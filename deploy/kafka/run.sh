#!/usr/bin/env bash
# Runs one Apache Kafka broker (KRaft) on loopback, in the foreground.
# Usage: run.sh [PORT [DATA]], or run.sh --fetch to resolve the jars and stop.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
jars=$here/target/jars

need() {
  command -v "$1" >/dev/null || { echo "A local Kafka needs $2: '$1' is not on PATH." >&2; exit 1; }
}

need java "Java 17 or newer"
if ! cmp -s "$here/pom.xml" "$jars/resolved-from.xml"; then
  need mvn Maven
  echo "Fetching Apache Kafka with Maven (once)..." >&2
  rm -rf "$jars"
  mvn --quiet --batch-mode --file "$here/pom.xml" dependency:copy-dependencies \
    -DoutputDirectory="$jars" >&2
  cp "$here/pom.xml" "$jars/resolved-from.xml"
fi
[ "${1:-}" != --fetch ] || exit 0

port=${1:-9092}
mkdir -p "${2:-.kafka}"
data=$(cd "${2:-.kafka}" && pwd)
controller_port=$(python3 -c '
import socket
with socket.create_server(("127.0.0.1", 0)) as probe:
    print(probe.getsockname()[1])')

cat >"$data/server.properties" <<EOF
process.roles=broker,controller
node.id=1
controller.quorum.voters=1@127.0.0.1:$controller_port
controller.listener.names=CONTROLLER
listeners=PLAINTEXT://127.0.0.1:$port,CONTROLLER://127.0.0.1:$controller_port
advertised.listeners=PLAINTEXT://127.0.0.1:$port
log.dirs=$data/log
offsets.topic.replication.factor=1
offsets.topic.num.partitions=4
transaction.state.log.replication.factor=1
transaction.state.log.min.isr=1
share.coordinator.state.topic.replication.factor=1
share.coordinator.state.topic.min.isr=1
group.initial.rebalance.delay.ms=0
log.cleaner.dedupe.buffer.size=16777216
EOF

# The quick compiler alone starts faster, and leaves the cores to the service.
java=(java -Xms64m -Xmx384m -XX:+UseSerialGC -XX:TieredStopAtLevel=1 -cp "$jars/*"
  "-Dorg.slf4j.simpleLogger.defaultLogLevel=${KAFKA_LOG_LEVEL:-warn}"
  -Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info)

if [ ! -f "$data/log/meta.properties" ]; then
  "${java[@]}" kafka.tools.StorageTool format --config "$data/server.properties" \
    --cluster-id="$("${java[@]}" kafka.tools.StorageTool random-uuid)" >&2
fi
echo "Starting Apache Kafka on 127.0.0.1:$port, with its data in $data" >&2
exec "${java[@]}" kafka.Kafka "$data/server.properties"
