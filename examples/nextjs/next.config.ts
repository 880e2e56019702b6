import { withGatewright } from 'gatewright/nextjs';
import type { NextConfig } from 'next';

const config: NextConfig = {
  output: 'standalone',
  // This app is its own project, although it sits inside another.
  outputFileTracingRoot: import.meta.dirname,
  // Next.js would otherwise write an AGENTS.md here, and look for upgrades online.
  agentRules: false,
  experimental: { agentUpgrade: false },
};

export default withGatewright(config);
