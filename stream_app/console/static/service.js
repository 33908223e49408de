// Talks to the service. Addresses are relative, so that the console also works behind a proxy.

const READ_SECONDS = 8;

export class Refusal extends Error {}

async function request(address, options, seconds) {
  const response = await fetch(address, {
    ...options,
    signal: AbortSignal.timeout(1000 * seconds),
  });
  const body = await response.json();
  if (!response.ok) throw new Refusal(body.error);
  return body;
}

export const incidents = async () =>
  (await request(".", {}, READ_SECONDS)).incidents.map(({ id }) => id);

export class Service {
  constructor(incident) {
    this.base = `console/incidents/${encodeURIComponent(incident)}`;
  }

  get(path, seconds = READ_SECONDS) {
    return request(`${this.base}/${path}`, {}, seconds);
  }

  post(path, body, seconds = 20) {
    const options = {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(body),
    };
    return request(`${this.base}/${path}`, options, seconds);
  }

  fileAddress(version, name, query) {
    return `${this.base}/plans/${version}/${name}?${new URLSearchParams(query)}`;
  }
}
