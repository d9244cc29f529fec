/* ns-3's congestion controls and its rate reduction, mended where 3.37 departs from the RFCs. */
#ifndef PPV_GLUE_CONGESTION_H
#define PPV_GLUE_CONGESTION_H

#include <ns3/tcp-congestion-ops.h>
#include <ns3/tcp-recovery-ops.h>

namespace ns3
{

/* By Linux's name; null if ns-3 has none. */
Ptr<TcpCongestionOps> MakeCongestionControl(const std::string &name, const Time &rtt);
Ptr<TcpRecoveryOps> MakeRecovery();

} // namespace ns3

#endif
