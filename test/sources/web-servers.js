// Debian's nginx and Apache on loopback, set up in the ways that ranges go badly. The tests and the benchmark share them.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

export const NGINX = '/usr/sbin/nginx';
export const APACHE = '/usr/sbin/apache2';
const MODULES = '/usr/lib/apache2/modules';
/** The opening request, the probe and one range come before it. */
const PART_WAY = 4;

/**
 * Each is an nginx `location`'s directives, or Apache's. `partWay` runs while nginx holds back the fourth request, and
 * `mirrors` serves two copies with different times in turn.
 */
export const SERVERS = {
  'nginx over two backends': { mirrors: true },
  'Apache with 3 workers': { apache: 'ServerLimit 3\nMaxRequestWorkers 3\nStartServers 3\nMinSpareServers 3' },
  'nginx with limit_req': { nginx: 'limit_req zone=requests burst=5 nodelay;' },
  'nginx with a limit_req that delays': { nginx: 'limit_req zone=requests burst=5;' },
  'nginx with limit_conn': { nginx: 'limit_conn connections 2;' },
  'nginx whose file is replaced': { partWay: (server) => server.replace(Buffer.from('another file')) },
  'nginx that restarts': { partWay: (server) => server.restart() },
};

/** Serves a copy of the file at `path`. nginx sends at most `bytesPerSecond` on each connection. */
export async function startServer({ apache, nginx = '', mirrors, partWay }, path, bytesPerSecond = 0) {
  const root = fs.mkdtempSync(join(tmpdir(), 'web-server-'));
  const name = basename(path);
  for (const [index, copy] of (mirrors ? ['a', 'b'] : ['a']).entries()) {
    fs.mkdirSync(join(root, copy));
    place(join(root, copy, name), (to) => fs.copyFileSync(path, to), index);
    fs.chmodSync(join(root, copy), 0o755);
  }
  // Started by root, Apache reads as another user.
  fs.chmodSync(root, 0o755);

  let requests = 0;
  const hook = await listen(async (_, response) => {
    if (++requests === PART_WAY) await partWay(server);
    response.end();
  });
  const port = await freePort();
  const [config, log] = [join(root, 'server.conf'), join(root, 'access.log')];
  const site = { root, port, log, mirrors, bytesPerSecond, hookPort: partWay && hook.address().port };
  fs.writeFileSync(config, apache ? apacheConfig(site, apache) : nginxConfig(site, nginx));
  const command = apache ? [APACHE, '-f', config, '-DFOREGROUND'] : [NGINX, '-p', root, '-c', config, '-e', 'stderr'];

  let running = launch(command, port);
  const stop = async () => (await running)();
  const server = {
    url: `http://127.0.0.1:${port}/${name}`,
    /** Of the requests that have ended. */
    statuses: () => fs.readFileSync(log, 'utf8').split('\n').filter(Boolean).map(Number),
    /** By a rename, and with the same time. */
    replace: (bytes) => place(join(root, 'a', name), (to) => fs.writeFileSync(to, bytes)),
    restart: () => (running = stop().then(() => launch(command, port))),
    ready: () => running,
    async stop() {
      hook.close().closeAllConnections();
      await stop().finally(() => fs.rmSync(root, { recursive: true }));
    },
  };
  await running.catch(server.stop);
  return server;
}

function place(path, write, laterSeconds = 0) {
  write(`${path}.new`);
  fs.chmodSync(`${path}.new`, 0o644);
  fs.utimesSync(`${path}.new`, 1_700_000_000, 1_700_000_000 + laterSeconds);
  fs.renameSync(`${path}.new`, path);
}

function nginxConfig({ root, port, log, mirrors, bytesPerSecond, hookPort }, directives) {
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (kind) => `${kind}_temp_path ${root}/tmp;`,
  );
  const backends = ['a', 'b'].map((copy) => `server { listen unix:${root}/${copy}.sock; root ${root}/${copy}; }`);
  return `daemon off; master_process off; pid ${root}/pid; error_log stderr crit; events {}
    http {
      ${temporary.join(' ')}
      log_format status $status; access_log off; sendfile on; proxy_max_temp_file_size 0;
      limit_req_zone $binary_remote_addr zone=requests:1m rate=6r/m;
      limit_conn_zone $binary_remote_addr zone=connections:1m;
      upstream mirrors { server unix:${root}/a.sock; server unix:${root}/b.sock; }
      ${mirrors ? backends.join('\n') : ''}
      server {
        listen 127.0.0.1:${port}; access_log ${log} status;
        location / {
          root ${root}/a; limit_rate ${bytesPerSecond}; ${directives}
          ${mirrors ? 'proxy_pass http://mirrors;' : ''} ${hookPort ? 'auth_request /hook;' : ''}
        }
        ${hookPort ? `location /hook { proxy_pass http://127.0.0.1:${hookPort}; }` : ''}
      }
    }`;
}

function apacheConfig({ root, port, log }, directives) {
  return `LoadModule mpm_prefork_module ${MODULES}/mod_mpm_prefork.so
    LoadModule authz_core_module ${MODULES}/mod_authz_core.so
    ServerRoot ${root}
    DefaultRuntimeDir ${root}
    PidFile ${root}/pid
    ServerName 127.0.0.1
    Listen 127.0.0.1:${port}
    ${process.getuid() === 0 ? 'User #65534\nGroup #65534' : ''}
    ErrorLog ${root}/error.log
    CustomLog ${log} %>s
    DocumentRoot ${root}/a
    KeepAlive On
    KeepAliveTimeout 5
    ${directives}\n`;
}

/** Resolves, once the server listens, to a function that stops it. */
async function launch([program, ...args], port) {
  // In a group of its own, since Apache signals its whole group as it stops.
  const child = spawn(program, args, { detached: true, stdio: ['ignore', 'ignore', 'inherit'] });
  const exited = once(child, 'exit');
  while (
    !(await Promise.race([accepts(port), exited.then(() => Promise.reject(new Error(`${program} did not start`)))]))
  ) {
    await sleep(10);
  }
  return () => {
    child.kill();
    return exited;
  };
}

async function accepts(port) {
  const socket = connect(port, '127.0.0.1');
  const isUp = await once(socket, 'connect').then(Boolean, () => false);
  socket.destroy();
  return isUp;
}

async function listen(handler) {
  const server = createServer(handler);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server;
}

/** Neither server takes port 0. */
async function freePort() {
  const server = await listen();
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}
