const TOKEN_KEY = 'wedgetail-token';
const PATIENCE_MS = 120_000;

/** The service did not answer. That ends by itself, unlike a refusal. */
export class Outage extends Error {}

/** Fires `refused` when the service calls the token wrong. The page then goes on without one. */
export const tokenEvents = new EventTarget();

/** It is kept for this tab alone, and sent only in a header. */
export function setToken(token: string): void {
  sessionStorage.setItem(TOKEN_KEY, token);
  // No header could carry it.
  if (/[^!-~]/.test(token)) refuseToken();
}

export async function get<T>(path: string, patienceMs?: number): Promise<T> {
  return JSON.parse(await (await request(path, {}, patienceMs)).text()) as T;
}

export async function post<T>(path: string, body: object = {}): Promise<T> {
  const answer = await request(path, { method: 'POST', body: JSON.stringify(body) });
  return JSON.parse(await answer.text()) as T;
}

/** Rejects in words for an operator. Paths are relative, as a proxy may add a prefix. */
export async function request(
  path: string,
  init: RequestInit = {},
  patienceMs = PATIENCE_MS,
): Promise<Blob> {
  const token = sessionStorage.getItem(TOKEN_KEY);
  const headers = token ? { authorization: `Bearer ${token}` } : undefined;
  const signal = AbortSignal.timeout(patienceMs);
  let response, body;
  try {
    response = await fetch(`api/v1/${path}`, { ...init, headers, signal, cache: 'no-store' });
    body = await response.blob();
  } catch {
    const fault = signal.aborted
      ? `gave no answer within ${patienceMs / 1000} s`
      : 'cannot be reached';
    throw new Outage(`The service at ${location.host} ${fault}.`);
  }
  if (response.ok) return body;
  if (response.status !== 401) throw await refusalOf(response.status, body);
  if (!token) throw new Error("This needs the service's token. Enter it at the top of the page.");
  if (token === sessionStorage.getItem(TOKEN_KEY)) refuseToken();
  return request(path, init, patienceMs);
}

function refuseToken(): void {
  sessionStorage.removeItem(TOKEN_KEY);
  tokenEvents.dispatchEvent(new Event('refused'));
}

async function refusalOf(status: number, body: Blob): Promise<Error> {
  const { error } = (await new Response(body).json().catch(() => ({}))) as { error?: string };
  if (error !== undefined) return new Error(error);
  return new Outage(`A server in front of the service answered with status ${status}.`);
}
