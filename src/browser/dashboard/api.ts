const TOKEN_KEY = 'wedgetail-token';
const RETRY_MS = 2000;
/** The service sends a heartbeat three times as often. */
const SILENCE_MS = 45_000;

let following = new AbortController();

/** It is kept for this tab alone, and sent only in a header. */
export function setToken(token: string): void {
  sessionStorage.setItem(TOKEN_KEY, token);
  following.abort();
}

export async function get<T>(path: string): Promise<T> {
  return (await (await request(path)).json()) as T;
}

export async function post<T>(path: string, body: object = {}): Promise<T> {
  return (await (await request(path, { method: 'POST', body: JSON.stringify(body) })).json()) as T;
}

/** Rejects with the service's own words. Paths are relative, as a proxy may add a prefix. */
export async function request(path: string, init: RequestInit = {}): Promise<Response> {
  const token = sessionStorage.getItem(TOKEN_KEY);
  const headers = token ? { authorization: `Bearer ${token}` } : undefined;
  const response = await fetch(`api/v1/${path}`, { ...init, headers });
  if (response.ok) return response;
  const { error } = (await response.json().catch(() => ({}))) as { error?: string };
  throw new Error(error ?? `The service answered ${response.status}.`);
}

/** Calls back on connecting and at each event, for as long as the page is open. */
export async function followEvents(
  onNews: () => void,
  onLoss: (error: unknown) => void,
): Promise<never> {
  for (;;) {
    const attempt = (following = new AbortController());
    let silence: number | undefined;
    try {
      // EventSource cannot send a token.
      const reader = (await request('events', { signal: attempt.signal })).body?.getReader();
      do {
        onNews();
        clearTimeout(silence);
        silence = setTimeout(() => attempt.abort(), SILENCE_MS);
      } while (reader && !(await reader.read()).done);
      onLoss('The service closed the connection.');
    } catch (error) {
      onLoss(error);
    }
    clearTimeout(silence);
    if (!attempt.signal.aborted) await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}
