// Servers that accept nothing but TLS from our user, so a check that succeeds was encrypted.
import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { runScript } from '../support/authz.mjs';
import { skipUnless } from '../support/databases.mjs';
import { findBinary, freePort } from '../support/servers.mjs';
import {
  assertCached,
  drainFeed,
  open,
  reads,
  revokeSql,
  seededDatabase,
  until,
  untilFeed,
  untilReads,
} from './harness.mjs';
import { withOwnServers } from './own-servers.mjs';

const openssl = findBinary('openssl');
const PASSWORD = 'hunter2-secret';

/** Writes ca.pem, a certificate for `localhost` that it signed, the unrelated stranger.pem, and two odd ones. */
function writeCertificates({ options }) {
  const create = (name, ...more) => {
    const key = [
      '-newkey',
      'ec',
      '-pkeyopt',
      'ec_paramgen_curve:prime256v1',
      '-nodes',
      '-keyout',
      `${name}.key`,
    ];
    const args = [
      'req',
      '-x509',
      ...key,
      '-out',
      `${name}.pem`,
      '-days',
      '2',
      '-subj',
      `/CN=${name}`,
      ...more,
    ];
    execFileSync(openssl, args, { ...options, stdio: 'pipe' });
  };
  create('ca');
  create('stranger');
  const extensions = ['subjectAltName=DNS:localhost', 'basicConstraints=critical,CA:FALSE'];
  const leaf = extensions.flatMap((text) => ['-addext', text]);
  create('server', '-CA', 'ca.pem', '-CAkey', 'ca.key', ...leaf);
  create('self-signed', ...leaf);
  // Newer versions of `openssl x509` write version 3 even without extensions.
  const help = spawnSync(openssl, ['req', '-help'], { encoding: 'utf8' });
  const asVersion1 = (help.stdout + help.stderr).includes('-x509v1') ? ['-x509v1'] : [];
  create('version-1', '-config', '/dev/null', ...asVersion1);
}

const configure = {
  postgres(home) {
    writeCertificates(home);
    const rules = [
      'host all postgres 127.0.0.1/32 trust',
      'hostssl all all 127.0.0.1/32 scram-sha-256',
      'local all all scram-sha-256',
    ];
    fs.writeFileSync(path.join(home.folder, 'data/pg_hba.conf'), rules.join('\n'));
    return [
      '--ssl=on',
      `--ssl_cert_file=${home.folder}/server.pem`,
      `--ssl_key_file=${home.folder}/server.key`,
    ];
  },
  mysql(home) {
    writeCertificates(home);
    return [`--ssl-cert=${home.folder}/server.pem`, `--ssl-key=${home.folder}/server.key`];
  },
};

const CREATE_USER = {
  postgres: `DROP USER IF EXISTS app; CREATE USER app SUPERUSER PASSWORD '${PASSWORD}'`,
  mysql: `CREATE OR REPLACE USER app@localhost IDENTIFIED BY '${PASSWORD}' REQUIRE SSL; GRANT ALL ON *.* TO app@localhost`,
};
const VERIFIED = {
  postgres: [
    'sslmode=verify-full&sslrootcert=',
    'sslaccept=strict&sslcert=',
    'sslmode=require&sslaccept=strict&sslcert=',
    'sslmode=verify-full&channel_binding=require&sslrootcert=',
  ],
  mysql: [
    'ssl-mode=verify_identity&ssl-ca=',
    'sslaccept=strict&sslcert=',
    'sslMode=VERIFY_IDENTITY&sslrootcert=',
    'ssl={"rejectUnauthorized":true}&ssl-ca=',
  ],
};
/** These name an authority, so a certificate from another must not pass. */
const NAMING_AN_AUTHORITY = {
  postgres: ['sslmode=verify-ca&sslrootcert=', 'sslmode=require&sslrootcert=', 'sslmode=require&sslcert='],
  mysql: ['ssl-mode=verify_ca&ssl-ca=', 'sslcert='],
};
const UNVERIFIED = { postgres: 'sslmode=require', mysql: 'ssl-mode=required' };
const ALSO_UNVERIFIED = {
  postgres: ['sslmode=no-verify', 'sslmode=allow', 'sslmode=require&channel_binding=require'],
  mysql: ['sslmode=require', 'ssl={"rejectUnauthorized":false}', 'useSSL=true'],
};
const RELOAD = { postgres: 'SELECT pg_reload_conf()', mysql: 'FLUSH SSL' };
const DISABLED = { postgres: 'sslmode=disable', mysql: 'ssl-mode=disabled' };

withOwnServers(
  (dialect, server) =>
    test('TLS', async (t) => {
      const { url, sql } = await seededDatabase(t, dialect, server().url);
      await sql(CREATE_USER[dialect]);
      const file = (name) => path.join(server().folder, `${name}.pem`);
      const urlWith = (query, hostname = 'localhost', password = PASSWORD) =>
        Object.assign(new URL(url), { username: 'app', password, hostname, search: query }).href;
      const connectWith = (t, ...parts) => open(t, urlWith(...parts));
      t.mock.method(process, 'emitWarning', () => {});
      const refuses = (authz, message) =>
        assert.rejects(reads(authz, 'ann'), (error) => {
          assert.equal(error.name, 'StoreError');
          assert.match(error.message, message);
          return !error.message.includes(PASSWORD);
        });

      for (const query of [...VERIFIED[dialect], ...NAMING_AN_AUTHORITY[dialect]]) {
        await t.test(`${query} accepts its authority and no other`, async (t) => {
          assert.equal(await reads(connectWith(t, query + file('ca')), 'ann'), true);
          await refuses(connectWith(t, query + file('stranger')), /certificate/);
        });
      }
      for (const query of VERIFIED[dialect]) {
        await t.test(`${query} refuses a certificate for another name`, (t) =>
          refuses(connectWith(t, query + file('ca'), '127.0.0.1'), /certificate/),
        );
      }
      for (const query of [
        UNVERIFIED[dialect],
        ...ALSO_UNVERIFIED[dialect],
        'sslaccept=accept_invalid_certs',
      ]) {
        await t.test(`${query} encrypts without verifying`, async (t) => {
          assert.equal(await reads(connectWith(t, query), 'ann'), true);
        });
      }
      await t.test('sslaccept=strict refuses an unknown authority', (t) =>
        refuses(connectWith(t, 'sslaccept=strict'), /certificate/),
      );
      await t.test('plain text is refused', (t) => refuses(connectWith(t, DISABLED[dialect]), /refused/));
      await t.test('a wrong password is not repeated', (t) =>
        refuses(connectWith(t, UNVERIFIED[dialect], 'localhost', `${PASSWORD}x`), /password/),
      );
      await t.test('the feed runs over TLS', async (t) => {
        const authz = connectWith(t, VERIFIED[dialect][0] + file('ca'));
        await drainFeed(authz, sql);
        await untilFeed(authz, dialect === 'postgres' ? 'listening' : 'polling');
        await assertCached(authz, 'ann', true);
        await sql(revokeSql('ann'));
        await untilReads(authz, 'ann', false);
      });

      await t.test(
        'sslrootcert=system checks the certificate, and NODE_EXTRA_CA_CERTS adds to it',
        async (t) => {
          await refuses(connectWith(t, 'sslrootcert=system'), /UnknownIssuer.*NODE_EXTRA_CA_CERTS/);
          const urls = [
            urlWith('sslrootcert=system'),
            urlWith('ssl=true'),
            urlWith('sslrootcert=system', '127.0.0.1'),
          ];
          const script = `
          import { initAuthz } from 'gatewright';
          for (const db of ${JSON.stringify(urls)}) console.log((await initAuthz({ db }).healthCheck()).store.error ?? 'ok');`;
          const { stdout } = await runScript(script, { env: { NODE_EXTRA_CA_CERTS: file('ca') } });
          assert.match(stdout, /^ok\nok\n.*not valid for name.*subjectAltName/);
        },
      );

      await t.test('a socket needs no host', async (t) => {
        const { port, pathname } = new URL(url);
        const { folder } = server();
        const start = `${dialect}://app:${PASSWORD}@`;
        const urls = {
          postgres: [`${pathname}?host=${folder}&port=${port}`, `:${port}${pathname}?host=${folder}`],
          // The port is not the server's, so only the socket can answer.
          mysql: [
            `${pathname}?socket=${folder}/socket`,
            `localhost:${await freePort()}${pathname}?socketPath=${folder}/socket`,
          ],
        };
        for (const rest of urls[dialect]) assert.equal(await reads(open(t, start + rest), 'bob'), true);
      });

      if (dialect === 'postgres') {
        await t.test('target_session_attrs is checked', async (t) => {
          const readOnly = 'options=-c%20default_transaction_read_only%3Don&';
          for (const query of ['any', 'read-write', 'primary'].map((role) => `target_session_attrs=${role}`))
            assert.equal(await reads(connectWith(t, query), 'bob'), true);
          assert.equal(await reads(connectWith(t, `${readOnly}target_session_attrs=read-only`), 'bob'), true);
          await refuses(
            connectWith(t, `${readOnly}target_session_attrs=read-write`),
            /target_session_attrs=read-write/,
          );
          await refuses(connectWith(t, 'target_session_attrs=standby'), /target_session_attrs=standby/);
        });
      }

      /** Has the server present another certificate, and waits until `query` fails with `message` or works. */
      const serve = async (t, name, query, message) => {
        for (const ending of ['pem', 'key'])
          fs.writeFileSync(
            path.join(server().folder, `server.${ending}`),
            fs.readFileSync(path.join(server().folder, `${name}.${ending}`)),
          );
        await sql(RELOAD[dialect]);
        const authz = connectWith(t, query);
        await until(`${query} gives ${message}`, () =>
          reads(authz, randomUUID()).then(
            () => message === undefined,
            (error) => message?.test(error.message),
          ),
        );
      };
      await t.test('a self-signed certificate can be its own authority', (t) =>
        serve(t, 'self-signed', VERIFIED[dialect][0] + file('self-signed')),
      );
      await t.test("an authority's certificate on the server is refused with the fix", async (t) => {
        await serve(t, 'ca', VERIFIED[dialect][0] + file('ca'), /CA:FALSE.*sslmode=no-verify/);
        assert.equal(await reads(connectWith(t, `sslmode=no-verify&sslrootcert=${file('ca')}`), 'bob'), true);
      });
      await t.test('an X.509 version 1 certificate is refused with the fix', async (t) => {
        await serve(t, 'version-1', VERIFIED[dialect][0] + file('ca'), /version 1/);
        await refuses(connectWith(t, ''), /version 1.*Reissue.*sslmode=disable/);
      });
    }),
  { configure, skip: skipUnless(openssl, 'openssl') },
);

withOwnServers((dialect, server) =>
  test('a URL that asks for TLS in any spelling refuses a server without it', async (t) => {
    t.mock.method(process, 'emitWarning', () => {});
    const { url } = await seededDatabase(t, dialect, server().url);
    assert.equal(await reads(open(t, url), 'ann'), true);
    for (const query of [
      'sslMode=VERIFY_IDENTITY',
      'sslmode=require',
      'sslmode=no-verify',
      'sslmode=require&sslmode=disable',
      'sslrootcert=system',
      'channel_binding=require',
      'gssencmode=require',
      'sslnegotiation=direct',
      'ssl={"rejectUnauthorized":false}',
      'tls=true',
      'requireSSL=true',
      'sslcrl=crl.pem',
    ])
      await assert.rejects(reads(open(t, `${url}?${query}`), 'ann'), /does not support TLS/, query);
  }),
);
