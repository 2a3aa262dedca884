import { setMaxListeners } from 'node:events';
import { Agent as HttpAgent } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import { unescape as percentDecode } from 'node:querystring';
import { HttpProxyAgent } from 'http-proxy-agent';
import { HttpsProxyAgent } from 'https-proxy-agent';

// Under the five seconds after which many servers close an idle connection.
const IDLE_SOCKET_MS = 4000;

/** The agents of every open pool, with the origin that each serves. */
const pooled = new Map<HttpAgent, string>();

/** Connections that are kept for further requests, until `signal` fires. */
export class AgentPool {
  readonly #agents = new Map<string, HttpAgent>();
  readonly #closed = new AbortController();

  constructor(signal: AbortSignal) {
    setMaxListeners(0, this.#closed.signal);
    const close = () => {
      this.#closed.abort();
      for (const agent of this.#agents.values()) {
        agent.destroy();
        pooled.delete(agent);
      }
    };
    signal.addEventListener('abort', close, { once: true });
  }

  agentFor(url: URL, proxy: string | undefined): HttpAgent {
    const agent = this.#agents.get(url.origin) ?? createAgent(url, proxy, this.#closed.signal, true);
    this.#agents.set(url.origin, agent);
    pooled.set(agent, url.origin);
    return agent;
  }
}

/** On a server with few workers, each idle connection holds one, and new connections wait for it. */
export function closeIdleConnections({ origin }: URL): void {
  for (const [agent, served] of pooled) {
    if (served === origin) for (const socket of Object.values(agent.freeSockets).flat()) socket?.destroy();
  }
}

/** A request's own signal does not reach a connection to a proxy that has yet to answer. `signal` does. */
export function createAgent(url: URL, proxy: string | undefined, signal: AbortSignal, keepAlive = false): HttpAgent {
  const isSecure = url.protocol === 'https:';
  const options = keepAlive ? { keepAlive, timeout: IDLE_SOCKET_MS } : {};
  if (proxy) return new (isSecure ? HttpsProxyAgent : HttpProxyAgent)(escaped(proxy), { ...options, signal });
  return new (isSecure ? HttpsAgent : HttpAgent)(options);
}

/** The agents fail on a bare `%` in a user or password, which curl takes as it is. */
function escaped(proxy: string): URL {
  const url = new URL(proxy);
  for (const part of ['username', 'password'] as const) url[part] = encodeURIComponent(percentDecode(url[part]));
  return url;
}
