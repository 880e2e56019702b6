import type { ReactNode } from 'react';
import type { Output, Query } from '../api.js';
import { Badge, Card, Empty, Loaded } from '../parts/ui.js';

interface Props {
  health: Query<Output<'health'>>;
  lint: Query<Output<'lint'>>;
}

export function Health({ health, lint }: Props): ReactNode {
  const again = (
    <button onClick={() => [health, lint].forEach((query) => query.reload())}>Check again</button>
  );
  return (
    <div className="stack">
      <Card title="Store" aside={again}>
        <Loaded query={health}>
          {({ healthy, store, changeFeed, warnings = [] }) => (
            <>
              <dl className="figures">
                {Object.entries({
                  Status: healthy ? 'Healthy' : 'Unhealthy',
                  Database: store.kind,
                  Tables: store.schema ?? 'unknown',
                  Latency: `${store.latencyMs.toFixed(1)} ms`,
                  'Change feed': changeFeed.state,
                }).map(([name, value]) => (
                  <div key={name}>
                    <dt>{name}</dt>
                    <dd>{value}</dd>
                  </div>
                ))}
              </dl>
              {[store.error, changeFeed.reason, ...warnings].filter(Boolean).map((text) => (
                <p key={text} className="notice some">
                  {text}
                </p>
              ))}
            </>
          )}
        </Loaded>
      </Card>
      <Card title="Lint warnings" aside={<small>Of the global rules, and of the chosen tenant</small>}>
        <Loaded query={lint}>
          {(warnings) =>
            warnings.length === 0 ? (
              <Empty title="No warnings">Lint found no rule that fails to do what it seems to.</Empty>
            ) : (
              <ul className="rows">
                {warnings.map(({ code, message }, index) => (
                  <li key={index}>
                    {message} <Badge tone="some">{code}</Badge>
                  </li>
                ))}
              </ul>
            )
          }
        </Loaded>
      </Card>
    </div>
  );
}
