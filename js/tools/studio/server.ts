import { randomBytes, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import http, { type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { messageOf } from '../../common/addon.js';
import { isAuthzError } from '../../common/errors.js';
import { isObject } from '../../common/input.js';
import { withoutPasswords } from '../../common/passwords.js';
import type { Authz } from '../../common/types/authz.js';
import type { AuthzConfig } from '../../common/types/config.js';
import { stringifyPolicyFile } from '../policy-file/write.js';
import { createApi } from './api.js';
import type { Api, Session } from './protocol.js';

const LOOPBACK = '127.0.0.1';
const BODY_BYTES = 1 << 20;
const PAGES = path.join(__dirname, '../../studio');

const FILES = new Map<string, [file: string, type: string]>([
  ['', ['index.html', 'text/html']],
  ['studio.js', ['studio.js', 'text/javascript']],
  ['studio.css', ['studio.css', 'text/css']],
  ['icon.svg', ['icon.svg', 'image/svg+xml']],
]);

const HEADERS = {
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-resource-policy': 'same-origin',
  // The address holds the token.
  'referrer-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
  'cache-control': 'no-store',
};

class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

/** Returns the part of the address behind the token. A cookie would also go to every other local port. */
function admit({ headers, method, socket, url = '' }: IncomingMessage, token: string): string {
  const hosts = [LOOPBACK, 'localhost'].map((name) => new URL(`http://${name}:${socket.localPort}`).host);
  if (!hosts.includes(headers.host ?? ''))
    throw new Refusal(403, 'The studio answers to no other host name.');
  const origin = headers.origin ?? (method === 'GET' ? `http://${headers.host}` : undefined);
  const site = headers['sec-fetch-site'] ?? 'none';
  if (origin !== `http://${headers.host}` || (site !== 'none' && site !== 'same-origin'))
    throw new Refusal(403, 'The studio answers only its own pages. Paste its address into the address bar.');
  const prefix = Buffer.from(`/${token}/`);
  const given = Buffer.from(url).subarray(0, prefix.length);
  if (given.length !== prefix.length || !timingSafeEqual(given, prefix))
    throw new Refusal(401, 'Open the whole address that "gatewright studio" printed.');
  return url.slice(prefix.length);
}

async function inputOf(request: IncomingMessage): Promise<unknown> {
  if (!(Number(request.headers['content-length']) <= BODY_BYTES))
    throw new Refusal(413, 'The request must state its length, of at most 1 MiB.');
  const input: unknown = await text(request)
    .then(JSON.parse)
    .catch(() => undefined);
  if (!isObject(input)) throw new Refusal(400, 'The request must be a JSON object.');
  return input;
}

function statusOf(error: unknown): number {
  if (error instanceof Refusal) return error.status;
  if (!isAuthzError(error) || error.code === 'STORE') return 500;
  return error.code === 'CONFLICT' ? 409 : 400;
}

function send(response: ServerResponse, status: number, type: string, body: string | Buffer): void {
  response.writeHead(status, { ...HEADERS, 'content-type': `${type}; charset=utf-8` }).end(body);
}

async function download(
  response: ServerResponse,
  name: string,
  source: AsyncIterable<string>,
): Promise<void> {
  // The first chunk is read ahead, so that a bad filter is an error and not an empty file.
  const chunks = source[Symbol.asyncIterator]();
  const first = await chunks.next();
  response.writeHead(200, {
    ...HEADERS,
    'content-type': 'text/plain; charset=utf-8',
    'content-disposition': `attachment; filename="${name}"`,
  });
  response.write(first.value ?? '');
  await pipeline({ [Symbol.asyncIterator]: () => chunks }, response);
}

export async function startStudio(
  authz: Authz,
  config: AuthzConfig,
  session: Session,
  port: number,
): Promise<{ url: string; close(): void }> {
  const token = randomBytes(24).toString('base64url');
  const api = createApi(authz, config, session);

  async function* policyFile(): AsyncIterable<string> {
    yield stringifyPolicyFile(await authz.export());
  }

  async function answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const [name = '', query] = admit(request, token).split('?');
    const call = name.slice('api/'.length) as keyof Api;
    if (request.method === 'POST' && name.startsWith('api/') && Object.hasOwn(api, call)) {
      if (call === 'save' && session.readOnly) throw new Refusal(403, 'The studio is read-only.');
      const output = await api[call]((await inputOf(request)) as never);
      return send(response, 200, 'application/json', JSON.stringify(output));
    }
    if (request.method === 'GET') {
      const file = FILES.get(name);
      if (file) return send(response, 200, file[1], fs.readFileSync(path.join(PAGES, file[0])));
      if (name === 'gatewright.yaml') return download(response, name, policyFile());
      const format = (['csv', 'jsonl'] as const).find((ending) => name === `audit.${ending}`);
      const filter = Object.fromEntries(new URLSearchParams(query));
      if (format) return download(response, name, authz.audit.export({ ...filter, format }));
    }
    throw new Refusal(404, 'The studio has no such page.');
  }

  const server = http.createServer((request, response) => {
    answer(request, response).catch((error: unknown) => {
      if (response.headersSent) response.destroy();
      else send(response, statusOf(error), 'text/plain', withoutPasswords(messageOf(error)));
    });
  });
  await once(server.listen(port, LOOPBACK), 'listening');
  return {
    url: `http://${LOOPBACK}:${(server.address() as AddressInfo).port}/${token}/`,
    close: () => server.close().closeAllConnections(),
  };
}
