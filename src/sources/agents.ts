import { setMaxListeners } from 'node:events';
import { Agent as HttpAgent } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import { HttpProxyAgent } from 'http-proxy-agent';
import { HttpsProxyAgent } from 'https-proxy-agent';

// Under the five seconds after which many servers close an idle connection.
const IDLE_SOCKET_MS = 4000;

/** Connections that are kept for further requests, until `signal` fires. */
export class AgentPool {
  readonly #agents = new Map<string, HttpAgent>();
  readonly #closed = new AbortController();

  constructor(signal: AbortSignal) {
    setMaxListeners(0, this.#closed.signal);
    const close = () => {
      this.#closed.abort();
      for (const agent of this.#agents.values()) agent.destroy();
    };
    signal.addEventListener('abort', close, { once: true });
  }

  agentFor(url: URL, proxy: string | undefined): HttpAgent {
    const key = `${url.protocol} ${proxy}`;
    const agent = this.#agents.get(key) ?? createAgent(url, proxy, this.#closed.signal, true);
    this.#agents.set(key, agent);
    return agent;
  }
}

/** A request's own signal does not reach a connection to a proxy that has yet to answer. `signal` does. */
export function createAgent(url: URL, proxy: string | undefined, signal: AbortSignal, keepAlive = false): HttpAgent {
  const isSecure = url.protocol === 'https:';
  const options = keepAlive ? { keepAlive, timeout: IDLE_SOCKET_MS } : {};
  if (proxy) return new (isSecure ? HttpsProxyAgent : HttpProxyAgent)(proxy, { ...options, signal });
  return new (isSecure ? HttpsAgent : HttpAgent)(options);
}
