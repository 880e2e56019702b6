// Servers that accept nothing but TLS from our user, so a check that succeeds was encrypted.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { skipUnless } from '../support/databases.mjs';
import { findBinary } from '../support/servers.mjs';
import {
  assertCached,
  drainFeed,
  open,
  reads,
  revokeSql,
  seededDatabase,
  untilFeed,
  untilReads,
} from './harness.mjs';
import { withOwnServers } from './own-servers.mjs';

const openssl = findBinary('openssl');
const PASSWORD = 'hunter2-secret';

/** Writes ca.pem, a certificate for `localhost` that it signed, and the unrelated stranger.pem. */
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
  create('server', '-CA', 'ca.pem', '-CAkey', 'ca.key', ...extensions.flatMap((text) => ['-addext', text]));
}

const configure = {
  postgres(home) {
    writeCertificates(home);
    const rules = ['host all postgres 127.0.0.1/32 trust', 'hostssl all all 127.0.0.1/32 scram-sha-256'];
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
  ],
  mysql: ['ssl-mode=verify_identity&ssl-ca=', 'sslaccept=strict&sslcert='],
};
/** These name an authority, so a certificate from another must not pass. */
const NAMING_AN_AUTHORITY = {
  postgres: ['sslmode=verify-ca&sslrootcert=', 'sslmode=require&sslrootcert=', 'sslmode=require&sslcert='],
  mysql: ['ssl-mode=verify_ca&ssl-ca=', 'sslcert='],
};
const UNVERIFIED = { postgres: 'sslmode=require', mysql: 'ssl-mode=required' };
const DISABLED = { postgres: 'sslmode=disable', mysql: 'ssl-mode=disabled' };

withOwnServers(
  (dialect, server) =>
    test('TLS', async (t) => {
      const { url, sql } = await seededDatabase(t, dialect, server().url);
      await sql(CREATE_USER[dialect]);
      const file = (name) => path.join(server().folder, `${name}.pem`);
      const connectWith = (t, query, hostname = 'localhost', password = PASSWORD) =>
        open(t, Object.assign(new URL(url), { username: 'app', password, hostname, search: query }).href);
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
      for (const query of [UNVERIFIED[dialect], 'sslaccept=accept_invalid_certs']) {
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
    }),
  { configure, skip: skipUnless(openssl, 'openssl') },
);
