// A TCP proxy on loopback, between an instance and a test's server, that fails as networks do.
import { once } from 'node:events';
import net from 'node:net';
import { defer } from '../support/databases.mjs';

const DEFAULT_PORTS = { 'postgres:': 5432, 'postgresql:': 5432, 'mysql:': 3306 };

export async function startProxy(t, serverUrl) {
  const target = new URL(serverUrl);
  const links = new Set();
  let swallowsNew = false;
  let trap = null;

  function accept(client) {
    const server = net.connect(Number(target.port) || DEFAULT_PORTS[target.protocol], target.hostname);
    const cut = () => {
      links.delete(link);
      client.destroy();
      server.destroy();
    };
    const link = { isSilent: swallowsNew, isListener: false, cut };
    links.add(link);
    client.on('data', (bytes) => {
      const text = bytes.toString('latin1');
      link.isListener ||= /LISTEN |subscribe/i.test(text);
      if (trap?.matches(text)) {
        link.isSilent = true;
        link.deliver = () => server.write(bytes);
        trap.spring(link);
        trap = null;
      }
      if (!link.isSilent) server.write(bytes);
    });
    server.on('data', (bytes) => link.isSilent || client.write(bytes));
    for (const [socket, other] of [
      [client, server],
      [server, client],
    ]) {
      socket.setNoDelay().on('error', () => {});
      // A silent network does not deliver a close either.
      socket.on('close', () => {
        if (link.isSilent) return;
        links.delete(link);
        other.end();
      });
    }
  }

  const listener = net.createServer(accept).listen(0, '127.0.0.1');
  await once(listener, 'listening');
  const url = new URL(serverUrl);
  url.host = `127.0.0.1:${listener.address().port}`;
  // The proxy reads the statements.
  url.searchParams.set(...(url.protocol === 'mysql:' ? ['ssl-mode', 'disabled'] : ['sslmode', 'disable']));
  if (url.protocol === 'redis:') url.search = '';

  const proxy = {
    url: url.href,
    links: () => [...links],
    cut: () => links.forEach((link) => link.cut()),
    /** Open connections go silent for good, and new ones until `heal()`. */
    blackHole() {
      swallowsNew = true;
      for (const link of links) link.isSilent = true;
    },
    heal() {
      swallowsNew = false;
    },
    /**
     * Silences the first connection that sends matching text, before that text arrives. Resolves to its link, whose
     * `deliver()` lets the text arrive after all, unanswered.
     */
    silenceAt: (matches) => new Promise((spring) => (trap = { matches, spring })),
  };
  defer(t, () => {
    listener.close();
    proxy.cut();
  });
  return proxy;
}
