// The proxy variables, as curl reads them. By hand because proxy-from-env does not let `no_proxy=example.com` cover
// subdomains, and speaks TLS to a bare host:port in https_proxy.

/** The address of the proxy for a URL, if it has one. */
export function proxyFor(url: URL, env = process.env): string | undefined {
  const variable = (name: string) => (env[name] || env[name.toUpperCase()])?.trim();
  const proxy = variable(`${url.protocol.slice(0, -1)}_proxy`) || variable('all_proxy');
  const exceptions = variable('no_proxy')?.split(/[\s,]+/) ?? [];
  if (!proxy || exceptions.some((exception) => covers(exception.toLowerCase(), url))) return undefined;
  return proxy.includes('://') ? proxy : `http://${proxy}`;
}

function covers(exception: string, { hostname, port, protocol }: URL): boolean {
  if (exception === '*' || `[${exception}]` === hostname) return true;
  const domain = `.${exception.replace(/^\*?\./, '')}`;
  const names = [`.${hostname}`, `.${hostname}:${port || (protocol === 'https:' ? 443 : 80)}`];
  return domain !== '.' && names.some((name) => name.endsWith(domain));
}
