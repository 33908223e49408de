#!/usr/bin/env bash
# Runs one Apache Kafka broker (KRaft) on loopback, in the foreground.
# Usage: run.sh [PORT [DATA]], or run.sh --fetch to resolve the jars and stop.
#
# KAFKA_EXTRA_PROPERTIES  A file of settings. They are added to those below, and win over them.
# KAFKA_QUORUM            The controller port of every broker in the cluster, with commas between.
# KAFKA_NODE              Which of those brokers this is, from 1.
#
# Three brokers:
#   for n in 1 2 3; do
#     KAFKA_QUORUM=9191,9192,9193 KAFKA_NODE=$n run.sh 909$n .kafka/$n &
#   done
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
quorum=${KAFKA_QUORUM:-$(python3 -c '
import socket
with socket.create_server(("127.0.0.1", 0)) as probe:
    print(probe.getsockname()[1])')}
IFS=, read -ra controller_ports <<<"$quorum"
node=${KAFKA_NODE:-1}
voters='' controller_port='' brokers=0
for each in "${controller_ports[@]}"; do
  brokers=$((brokers + 1))
  voters+=${voters:+,}$brokers@127.0.0.1:$each
  [ "$brokers" != "$node" ] || controller_port=$each
done
[ -n "$controller_port" ] || { echo "KAFKA_NODE is $node, and must be from 1 to $brokers." >&2; exit 1; }
replicas=$((brokers < 3 ? brokers : 3))

cat >"$data/server.properties" <<EOF
process.roles=broker,controller
node.id=$node
controller.quorum.voters=$voters
controller.listener.names=CONTROLLER
listeners=PLAINTEXT://127.0.0.1:$port,CONTROLLER://127.0.0.1:$controller_port
advertised.listeners=PLAINTEXT://127.0.0.1:$port
log.dirs=$data/log
min.insync.replicas=$((replicas < 3 ? 1 : 2))
offsets.topic.replication.factor=$replicas
offsets.topic.num.partitions=4
transaction.state.log.replication.factor=1
transaction.state.log.min.isr=1
share.coordinator.state.topic.replication.factor=1
share.coordinator.state.topic.min.isr=1
group.initial.rebalance.delay.ms=0
log.cleaner.dedupe.buffer.size=16777216
EOF
[ -z "${KAFKA_EXTRA_PROPERTIES:-}" ] || cat "$KAFKA_EXTRA_PROPERTIES" >>"$data/server.properties"

# The quick compiler alone starts faster, and leaves the cores to the service.
java=(java -Xms64m -Xmx384m -XX:+UseSerialGC -XX:TieredStopAtLevel=1 -cp "$jars/*"
  "-Dorg.slf4j.simpleLogger.defaultLogLevel=${KAFKA_LOG_LEVEL:-warn}"
  -Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info)

if [ ! -f "$data/log/meta.properties" ]; then
  # Brokers that are given one quorum arrive at one id.
  cluster=$(python3 -c '
import base64, hashlib, sys
print(base64.urlsafe_b64encode(hashlib.sha256(sys.argv[1].encode()).digest()[:16]).decode()[:22])' "$quorum")
  "${java[@]}" kafka.tools.StorageTool format --config "$data/server.properties" \
    --cluster-id="$cluster" >&2
fi
echo "Starting Apache Kafka on 127.0.0.1:$port, with its data in $data" >&2
exec "${java[@]}" kafka.Kafka "$data/server.properties"
