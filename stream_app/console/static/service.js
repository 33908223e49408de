// Talks to the service. Addresses are relative, so that the console also works behind a proxy.

const READ_SECONDS = 8;
const SESSION = "console/session";

export class Refusal extends Error {}

async function request(address, options = {}, seconds = READ_SECONDS) {
  const signal = AbortSignal.timeout(1000 * seconds);
  const response = await fetch(address, { ...options, signal });
  const body = await response.json();
  // The session has run out, or its token is revoked: take the plan off the screen.
  if (response.status === 401 && address !== SESSION && !(await session.user()).may_read) {
    location.reload();
  }
  if (!response.ok) throw new Refusal(body.error);
  return body;
}

const posting = (body) => ({
  method: "POST",
  headers: { "Content-Type": "application/json" },
  body: JSON.stringify(body),
});

/** Each call returns the user: `may_read`, `may_act`, and a `name` if the service has tokens. */
export const session = {
  user: () => request(SESSION),
  begin: (token) => request(SESSION, posting({ token })),
  end: () => request(SESSION, { method: "DELETE" }),
};

export const incidents = async () => (await request(".")).incidents.map(({ id }) => id);

export class Service {
  constructor(incident, root = "console") {
    this.incident = incident;
    this.base = `${root}/incidents/${encodeURIComponent(incident)}`;
  }

  forPhones() {
    return new Service(this.incident, "phone");
  }

  get(path, seconds) {
    return request(`${this.base}/${path}`, {}, seconds);
  }

  post(path, body, seconds = 20) {
    return request(`${this.base}/${path}`, posting(body), seconds);
  }

  fileAddress(version, name, query) {
    return `${this.base}/plans/${version}/${name}?${new URLSearchParams(query)}`;
  }
}
